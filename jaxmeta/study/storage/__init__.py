"""A study's folder and its format."""
