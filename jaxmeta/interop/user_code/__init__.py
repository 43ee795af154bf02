"""Loading users' own files."""
