"""Carrying runs out: fused or apart, in Python, and on many cores or devices."""
