"""Local minimisers of a function on a product manifold. They know no model."""

from geosphreg.solvers._base import Solver
from geosphreg.solvers._lbfgs import LBFGS

__all__ = ["LBFGS", "Solver"]
