"""Regions, resampling, tests and diagnostics. All of these are also in `geosphreg` itself."""

from typing import TYPE_CHECKING

from geosphreg._lazy import on_first_use

if TYPE_CHECKING:
    from geosphreg.inference._anova import anova
    from geosphreg.inference._bootstrap import Bootstrap, bootstrap
    from geosphreg.inference._cross_validation import CrossValidation, cross_validate
    from geosphreg.inference._diagnostics import AxesCheck, case_influence, check_axes, outliers
    from geosphreg.inference._likelihood_ratio import LikelihoodRatioTest, likelihood_ratio_test
    from geosphreg.inference._model_table import compare_models
    from geosphreg.inference._regions import Region, confidence_region, prediction_region
    from geosphreg.inference._reversal import ReversalTest, reversal_test

__all__ = [
    "AxesCheck",
    "Bootstrap",
    "CrossValidation",
    "LikelihoodRatioTest",
    "Region",
    "ReversalTest",
    "anova",
    "bootstrap",
    "case_influence",
    "check_axes",
    "compare_models",
    "confidence_region",
    "cross_validate",
    "likelihood_ratio_test",
    "outliers",
    "prediction_region",
    "reversal_test",
]

__getattr__ = on_first_use(
    __name__,
    {
        "_anova": ("anova",),
        "_bootstrap": ("Bootstrap", "bootstrap"),
        "_cross_validation": ("CrossValidation", "cross_validate"),
        "_diagnostics": ("AxesCheck", "case_influence", "check_axes", "outliers"),
        "_likelihood_ratio": ("LikelihoodRatioTest", "likelihood_ratio_test"),
        "_model_table": ("compare_models",),
        "_regions": ("Region", "confidence_region", "prediction_region"),
        "_reversal": ("ReversalTest", "reversal_test"),
    },
)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
