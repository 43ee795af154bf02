from benchmarks import command

USUAL = ("methods", "grid", "first-call", "scaling")
command.run("speed", (*USUAL, "fixed-sizes", "host", "niching", "suites", "studies"), USUAL)
