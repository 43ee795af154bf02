from benchmarks import command

command.run("reproduction", ("agreement", "picture"), usual=("agreement",))
