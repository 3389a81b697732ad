"""The parameters in which a solver moves, and their maps to the model's. They see no rows."""

from geosphreg.parameterisations._base import Manifold, Parameterisation
from geosphreg.parameterisations._cayley import Cayley
from geosphreg.parameterisations._exponential import Exponential
from geosphreg.parameterisations._polar import Polar

__all__ = ["Cayley", "Exponential", "Manifold", "Parameterisation", "Polar"]
