"""Random numbers, ranking and maths that XLA compiles to fast code."""
