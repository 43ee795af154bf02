"""What `bbob`, `cec2017` and `cec2022` share: their runs, the file of saved runs, and scores."""
