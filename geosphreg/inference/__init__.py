"""Regions, resampling, tests and diagnostics. All of these are also in `geosphreg` itself."""

from typing import TYPE_CHECKING

from geosphreg._lazy import on_first_use

if TYPE_CHECKING:
    from geosphreg.inference.resampling._bootstrap import Bootstrap, bootstrap
    from geosphreg.inference.resampling._cross_validation import CrossValidation, cross_validate
    from geosphreg.inference.resampling._model_table import compare_models
    from geosphreg.inference.tests._anova import anova
    from geosphreg.inference.tests._correlogram import correlogram
    from geosphreg.inference.tests._diagnostics import (
        AxesCheck,
        case_influence,
        check_axes,
        outliers,
    )
    from geosphreg.inference.tests._likelihood_ratio import (
        LikelihoodRatioTest,
        likelihood_ratio_test,
    )
    from geosphreg.inference.tests._reversal import ReversalTest, reversal_test
    from geosphreg.inference.uncertainty._alignment import alignment_region
    from geosphreg.inference.uncertainty._regions import (
        Region,
        confidence_region,
        prediction_region,
    )

__all__ = [
    "AxesCheck",
    "Bootstrap",
    "CrossValidation",
    "LikelihoodRatioTest",
    "Region",
    "ReversalTest",
    "alignment_region",
    "anova",
    "bootstrap",
    "case_influence",
    "check_axes",
    "compare_models",
    "confidence_region",
    "correlogram",
    "cross_validate",
    "likelihood_ratio_test",
    "outliers",
    "prediction_region",
    "reversal_test",
]

__getattr__ = on_first_use(
    __name__,
    {
        "tests._anova": ("anova",),
        "resampling._bootstrap": ("Bootstrap", "bootstrap"),
        "resampling._cross_validation": ("CrossValidation", "cross_validate"),
        "tests._correlogram": ("correlogram",),
        "tests._diagnostics": ("AxesCheck", "case_influence", "check_axes", "outliers"),
        "tests._likelihood_ratio": ("LikelihoodRatioTest", "likelihood_ratio_test"),
        "resampling._model_table": ("compare_models",),
        "uncertainty._alignment": ("alignment_region",),
        "uncertainty._regions": ("Region", "confidence_region", "prediction_region"),
        "tests._reversal": ("ReversalTest", "reversal_test"),
    },
)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
