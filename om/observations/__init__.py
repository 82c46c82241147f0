"""The kinds of data that a model is fitted to, one file for each. `kinds.py` lists them.

Equation numbers are those of the specification, which `om` cites in full.
"""
