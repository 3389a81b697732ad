"""The compiled likelihood, a file for each stage. docs/kernels.md derives the formulas.

Stages work on a block of observations at a time. Every array has a column for each observation,
and the innermost loop runs along it.
"""
