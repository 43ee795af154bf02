"""The problems of the parts `real`, `fits` and `engineering`."""
