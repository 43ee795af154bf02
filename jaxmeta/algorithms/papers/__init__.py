"""The five papers' single-optimum methods."""
