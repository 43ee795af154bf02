"""The default method of `find_optima`."""
