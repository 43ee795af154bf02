"""How speed is measured. Every comparison in turns goes through `timing.in_turn`."""
