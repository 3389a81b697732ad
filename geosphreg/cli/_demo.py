"""The demonstration: one finger bone's direction predicted from another's and the hand's pose."""

from typing import Any

from geosphreg import datasets
from geosphreg.models._fit import Fit
from geosphreg.models._spherical import SphericalRegression

_INTRODUCTION = "52 hands (SHREC 2017, from geomstats): bone 10-11 on bone 6-7 and the pose."


def demo_fits() -> dict[str, Fit]:
    hands = datasets.load_hands()
    response, covariate = ([f"bone_{bone}_{axis}" for axis in "xyz"] for bone in ("10_11", "6_7"))
    return {
        family: SphericalRegression.from_frame(
            hands, response, spherical=covariate, euclidean="pose", family=family
        ).fit()
        for family in ("vmf", "svmf")
    }


def demo_text(fits: dict[str, Fit]) -> str:
    criteria = ", ".join(f"{fit.aic:.1f} with {family} errors" for family, fit in fits.items())
    summary = fits["svmf"].summary(parameters=False)
    return f"{_INTRODUCTION}\n\n{summary}\n\nAIC, of which less is better: {criteria}."


def demo_figure(fits: dict[str, Fit]) -> Any:
    from matplotlib.figure import Figure

    from geosphreg import plotting

    figure = Figure(figsize=(13, 4.6), layout="constrained")
    first, *others = figure.subplots(1, 3)
    plotting.globe(fits["svmf"], first, show_axes=True, zoom=True).set_title("Bone 10-11")
    for ax, (family, fit) in zip(others, fits.items(), strict=True):
        plotting.residuals(fit, ax).set_title(f"Residuals under {family} errors, AIC {fit.aic:.1f}")
    return figure
