"""An optimisation at work: its inputs, its plans and its outputs."""
