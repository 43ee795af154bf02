"""The default method and its scheduler."""
