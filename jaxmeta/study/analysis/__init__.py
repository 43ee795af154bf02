"""Statistics, comparisons and the bias audit."""
