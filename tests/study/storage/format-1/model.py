from pathlib import Path

CENTRE = float((Path(__file__).parent / "centre.txt").read_text())


def gain(x):
    return -((x[0] - 1) ** 2) - (x[1] - CENTRE) ** 2


def limits(x):
    return x[1] - 1
