"""Regression with a unit vector as the response, fitted on product manifolds.

What is public is what ``__all__`` lists, here and in the submodules without an underscore.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from geosphreg import datasets, families, geometry, links
from geosphreg._errors import (
    ConvergenceWarning,
    DataWarning,
    GeosphregWarning,
    InputError,
    InterruptedWarning,
    MultimodalWarning,
)
from geosphreg._version import __version__
from geosphreg.circular import CircularFit, fit_circular
from geosphreg.comparison import Comparison, compare_parameterisations, likelihood_path
from geosphreg.competitors import PaineFit, PaineRegression
from geosphreg.data._encodings import Direction
from geosphreg.families import (
    ESAG,
    EllipticalFamily,
    ErrorDistribution,
    Family,
    Kent,
    ScaledVonMisesFisher,
    ScaledVonMisesFisherFamily,
    TangentElliptical,
    VonMisesFisher,
)
from geosphreg.inference import (
    AxesCheck,
    Bootstrap,
    CrossValidation,
    LikelihoodRatioTest,
    Region,
    bootstrap,
    case_influence,
    check_axes,
    compare_models,
    confidence_region,
    cross_validate,
    likelihood_ratio_test,
    outliers,
    prediction_region,
)
from geosphreg.io import load, read_table, save, write_table
from geosphreg.likelihood._parameters import Parameters
from geosphreg.links import FittedLink, Link, LinkModel, Mobius, MobiusLink, OmegaLink
from geosphreg.model import SphericalRegression
from geosphreg.models._problem import ManifoldProblem
from geosphreg.results import Fit
from geosphreg.search._optima import Optimum
from geosphreg.solvers._status import Status

if TYPE_CHECKING:
    from geosphreg import plotting
    from geosphreg.estimator import SphericalRegressor

__all__ = [
    "ESAG",
    "AxesCheck",
    "Bootstrap",
    "CircularFit",
    "Comparison",
    "ConvergenceWarning",
    "CrossValidation",
    "DataWarning",
    "Direction",
    "EllipticalFamily",
    "ErrorDistribution",
    "Family",
    "Fit",
    "FittedLink",
    "GeosphregWarning",
    "InputError",
    "InterruptedWarning",
    "Kent",
    "LikelihoodRatioTest",
    "Link",
    "LinkModel",
    "ManifoldProblem",
    "Mobius",
    "MobiusLink",
    "MultimodalWarning",
    "OmegaLink",
    "Optimum",
    "PaineFit",
    "PaineRegression",
    "Parameters",
    "Region",
    "ScaledVonMisesFisher",
    "ScaledVonMisesFisherFamily",
    "SphericalRegression",
    "SphericalRegressor",
    "Status",
    "TangentElliptical",
    "VonMisesFisher",
    "__version__",
    "bootstrap",
    "case_influence",
    "check_axes",
    "compare_models",
    "compare_parameterisations",
    "confidence_region",
    "cross_validate",
    "datasets",
    "families",
    "fit_circular",
    "geometry",
    "likelihood_path",
    "likelihood_ratio_test",
    "links",
    "load",
    "outliers",
    "plotting",
    "prediction_region",
    "read_table",
    "save",
    "write_table",
]


def __getattr__(name: str) -> Any:
    """matplotlib and scikit-learn are imported on first use."""
    if name == "plotting":
        return import_module("geosphreg.plotting")
    if name == "SphericalRegressor":
        return import_module("geosphreg.estimator").SphericalRegressor
    raise AttributeError(f"module 'geosphreg' has no attribute {name!r}")
