"""How good the final answers are."""
