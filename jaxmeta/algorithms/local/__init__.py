"""Local searches: the default's, and methods of their own by name."""
