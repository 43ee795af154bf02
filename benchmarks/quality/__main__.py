from benchmarks import command

command.run("quality", ("bbob", "cec2022", "engineering", "niching", "bias"), usual=("bbob",))
