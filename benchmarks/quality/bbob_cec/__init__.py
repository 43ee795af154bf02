"""What the parts `bbob` and `cec2022` share: their runs, the file of saved runs, and scores."""
