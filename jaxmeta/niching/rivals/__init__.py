"""The niching methods that the paper compares with."""
