from benchmarks import command

PARTS = (
    "bbob",
    "cec2017",
    "cec2022",
    "real",
    "fits",
    "engineering",
    "niching",
    "bias",
    "learning",
    "tuning",
)

command.run("quality", PARTS, usual=("bbob",))
