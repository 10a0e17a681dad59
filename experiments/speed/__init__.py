"""Time the default method beside other solvers, in one run: `python -m experiments.speed`."""
