"""Results of other programs, and figures of the docs, made again."""
