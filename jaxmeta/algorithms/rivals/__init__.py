"""The classic methods that papers compare with."""
