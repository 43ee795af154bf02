"""Doing jobs, here or on a cluster."""
