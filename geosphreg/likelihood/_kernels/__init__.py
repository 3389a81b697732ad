"""The compiled likelihood, a file for each stage. docs/kernels.md derives the formulas.

The formulas are those of one observation. Each name in them holds a lane for each of sixteen; see
`geosphreg._numerics._lanes`.
"""
