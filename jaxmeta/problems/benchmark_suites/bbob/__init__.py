"""The 24 noiseless BBOB functions, with the instances of the COCO platform."""
