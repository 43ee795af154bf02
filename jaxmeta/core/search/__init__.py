"""One run: the contract, the objective, the driver and its loops, and the result."""
