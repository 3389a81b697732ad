"""Comparing the routes to one optimum. All of these are also in `geosphreg` itself."""

from geosphreg.comparison._compare import Comparison, compare_parameterisations
from geosphreg.comparison._paths import likelihood_path

__all__ = ["Comparison", "compare_parameterisations", "likelihood_path"]
