"""What every method's program is like on a GPU, from XLA's GPU compiler, which needs none."""
