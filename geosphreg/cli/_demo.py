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

    figure, fit = Figure(figsize=(12, 8.4), layout="constrained"), fits["svmf"]
    above, below = figure.subplots(2, 3)
    plotting.geomap(fit, above[0]).set_title("Direction of bone 10-11")
    columns = "latlon:latitude,longitude"
    for ax in plotting.curve(fit, above[1:], against="bone_6_7", by="pose", coordinates=columns):
        ax.set_title(f"Its {ax.get_ylabel().split()[0]}, against bone 6-7")
    titled = {f"Residuals: {name} errors, AIC {each.aic:.1f}": each for name, each in fits.items()}
    plotting.residual_panels(titled, below[:2])
    plotting.residuals_against(fit, below[2], covariate="bone_6_7").set_title("What is left")
    return figure
