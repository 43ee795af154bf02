"""Tracing users' functions, compiling, and keeping compiled programs."""
