"""Niching frog leaping."""
