"""The strongest known methods, each with its parts."""
