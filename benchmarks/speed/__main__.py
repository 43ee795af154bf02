from benchmarks import command

USUAL = ("methods", "grid", "first-call", "scaling")
OTHERS = ("fixed-sizes", "host", "mapped", "niching", "strategies", "suites", "studies")

command.run("speed", (*USUAL, *OTHERS), USUAL)
