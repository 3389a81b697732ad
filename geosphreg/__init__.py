"""Regression with a unit vector as the response, fitted on product manifolds.

What is public is what ``__all__`` lists, here and in the submodules without an underscore.
"""

from typing import TYPE_CHECKING

from geosphreg import _libraries  # noqa: F401

# isort: split
from geosphreg import families, geometry, inference, links, parameterisations, solvers
from geosphreg._errors import (
    ConvergenceWarning,
    DataWarning,
    ExtrapolationWarning,
    GeosphregWarning,
    InferenceWarning,
    InputError,
    InterruptedWarning,
    MultimodalWarning,
    SearchWarning,
    SpeedWarning,
)
from geosphreg._lazy import on_first_use
from geosphreg._version import __version__
from geosphreg.families import (
    ESAG,
    EllipticalFamily,
    ErrorAxes,
    ErrorDistribution,
    Family,
    Kent,
    ScaledVonMisesFisher,
    ScaledVonMisesFisherFamily,
    StudentT,
    TangentElliptical,
    VonMisesFisher,
)
from geosphreg.likelihood._parameters import Parameters
from geosphreg.links import FittedLink, Link, LinkModel, Mobius, MobiusLink, OmegaLink
from geosphreg.model import SphericalRegression
from geosphreg.models._problem import ManifoldProblem
from geosphreg.parameterisations import Parameterisation
from geosphreg.results import Fit
from geosphreg.search._optima import Optimum, SearchReport
from geosphreg.search._steps import Step, Trace
from geosphreg.solvers import Solver
from geosphreg.solvers._status import Status
from geosphreg.tables._direction import Direction

if TYPE_CHECKING:
    from geosphreg import datasets, plotting, preliminary
    from geosphreg.circular import CircularFit, fit_circular
    from geosphreg.comparison import (
        Check,
        Comparison,
        ParameterisationCheck,
        SuiteComparison,
        check_family,
        check_link,
        check_parameterisation,
        compare_parameterisations,
        likelihood_path,
    )
    from geosphreg.competitors import PaineFit, PaineRegression
    from geosphreg.estimator import SphericalRegressor
    from geosphreg.inference import (
        AxesCheck,
        Bootstrap,
        CrossValidation,
        LikelihoodRatioTest,
        Region,
        ReversalTest,
        alignment_region,
        anova,
        bootstrap,
        case_influence,
        check_axes,
        compare_models,
        confidence_region,
        correlogram,
        cross_validate,
        likelihood_ratio_test,
        outliers,
        prediction_region,
        reversal_test,
    )
    from geosphreg.io import load, read_table, save, write_table

__all__ = [
    "ESAG",
    "AxesCheck",
    "Bootstrap",
    "Check",
    "CircularFit",
    "Comparison",
    "ConvergenceWarning",
    "CrossValidation",
    "DataWarning",
    "Direction",
    "EllipticalFamily",
    "ErrorAxes",
    "ErrorDistribution",
    "ExtrapolationWarning",
    "Family",
    "Fit",
    "FittedLink",
    "GeosphregWarning",
    "InferenceWarning",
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
    "Parameterisation",
    "ParameterisationCheck",
    "Parameters",
    "Region",
    "ReversalTest",
    "ScaledVonMisesFisher",
    "ScaledVonMisesFisherFamily",
    "SearchReport",
    "SearchWarning",
    "Solver",
    "SpeedWarning",
    "SphericalRegression",
    "SphericalRegressor",
    "Status",
    "Step",
    "StudentT",
    "SuiteComparison",
    "TangentElliptical",
    "Trace",
    "VonMisesFisher",
    "__version__",
    "alignment_region",
    "anova",
    "bootstrap",
    "case_influence",
    "check_axes",
    "check_family",
    "check_link",
    "check_parameterisation",
    "compare_models",
    "compare_parameterisations",
    "confidence_region",
    "correlogram",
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
    "parameterisations",
    "plotting",
    "prediction_region",
    "preliminary",
    "read_table",
    "reversal_test",
    "save",
    "solvers",
    "write_table",
]

# What a fit does not need.
__getattr__ = on_first_use(
    __name__,
    {
        "circular": ("CircularFit", "fit_circular"),
        "comparison": (
            "Comparison",
            "ParameterisationCheck",
            "Check",
            "SuiteComparison",
            "check_family",
            "check_link",
            "check_parameterisation",
            "compare_parameterisations",
            "likelihood_path",
        ),
        "competitors": ("PaineFit", "PaineRegression"),
        "datasets": (),
        "estimator": ("SphericalRegressor",),
        "inference": inference.__all__,
        "io": ("load", "read_table", "save", "write_table"),
        "plotting": (),
        "preliminary": (),
    },
)


def __dir__() -> list[str]:
    """What can be had without an optional package, and without the time that matplotlib takes."""
    return sorted({*globals(), *__all__} - {"SphericalRegressor", "plotting"})
