"""Pictures of data, fits and comparisons. The :doc:`/gallery` shows each with its code.

Each function draws on `ax`, or on a new figure, and returns the axes; none calls ``show``. A blue
dot is an observation, and what is red comes from the model. Keys go under the axes. Of very many
rows 2,000 are drawn, and the figure says so.
"""

from geosphreg.plotting._comparison import (
    convergence,
    data_profile,
    optima,
    path,
    performance_profile,
    spectra,
)
from geosphreg.plotting._concentration import concentration
from geosphreg.plotting._correlogram import correlogram
from geosphreg.plotting._curves import curve
from geosphreg.plotting._density import density
from geosphreg.plotting._diagnostics import diagnostics, report
from geosphreg.plotting._effects import effects
from geosphreg.plotting._fields import field
from geosphreg.plotting._fits import circular, overview, pairs
from geosphreg.plotting._links import link_grid
from geosphreg.plotting._paths import fitted_path
from geosphreg.plotting._pole_figures import pole_figure
from geosphreg.plotting._replicates import bootstrap_distribution
from geosphreg.plotting._residuals import qq, residual_panels, residuals, residuals_against
from geosphreg.plotting._spheres import geomap, globe, stereonet, ternary
from geosphreg.plotting._trace import trace

__all__ = [
    "bootstrap_distribution",
    "circular",
    "concentration",
    "convergence",
    "correlogram",
    "curve",
    "data_profile",
    "density",
    "diagnostics",
    "effects",
    "field",
    "fitted_path",
    "geomap",
    "globe",
    "link_grid",
    "optima",
    "overview",
    "pairs",
    "path",
    "performance_profile",
    "pole_figure",
    "qq",
    "report",
    "residual_panels",
    "residuals",
    "residuals_against",
    "spectra",
    "stereonet",
    "ternary",
    "trace",
]
