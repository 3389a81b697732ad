"""Numerical tools that know nothing of spheres or regression."""
