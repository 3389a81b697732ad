"""Pictures of data, fits and comparisons.

Each function draws on `ax`, or on a new figure, and returns the axes; none calls ``show``.
"""

from geosphreg.plotting._comparison import convergence, optima, path, performance_profile, spectra
from geosphreg.plotting._diagnostics import (
    bootstrap_distribution,
    diagnostics,
    qq,
    residuals,
    residuals_against,
)
from geosphreg.plotting._fits import circular, globe, pairs
from geosphreg.plotting._shapes import density, link_grid
from geosphreg.plotting._trace import trace

__all__ = [
    "bootstrap_distribution",
    "circular",
    "convergence",
    "density",
    "diagnostics",
    "globe",
    "link_grid",
    "optima",
    "pairs",
    "path",
    "performance_profile",
    "qq",
    "residuals",
    "residuals_against",
    "spectra",
    "trace",
]
