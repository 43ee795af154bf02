"""Other software's results."""
