"""The paper's tables and figures. Run one with `python -m experiments.NAME`.

The commands and their flags are public. The modules are internal.
"""
