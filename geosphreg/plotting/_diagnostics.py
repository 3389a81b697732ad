"""Whole pages of panels for one fit."""

from typing import Any

import numpy as np
from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from geosphreg._typing import Array
from geosphreg.geometry._frames import main_plane
from geosphreg.geometry._sphere import chord_angle
from geosphreg.inference import case_influence
from geosphreg.inference._estimate import SphericalEstimate
from geosphreg.inference.tests._dependence import dependence_symptom
from geosphreg.likelihood._parameters import innovations, unmixed
from geosphreg.links._base import mean_at
from geosphreg.models._fit import Fit
from geosphreg.plotting._axis import Axis
from geosphreg.plotting._canvas import Panels, panels, same_limits
from geosphreg.plotting._correlogram import correlogram
from geosphreg.plotting._curves import curve, response_columns
from geosphreg.plotting._fits import overview
from geosphreg.plotting._inputs import Inputs
from geosphreg.plotting._keys import key
from geosphreg.plotting._residuals import (
    qq,
    residuals,
    residuals_against,
    row_numbers,
    scatter_with_trend,
)
from geosphreg.plotting._styles import BLUE
from geosphreg.plotting._ticks import name_axes

_PANEL = 4.0, 4.2
#: A report has curves against this many covariates, for a response of this many columns, at most.
_COVARIATES, _COLUMNS = 3, 6


def diagnostics(fit: Fit, ax: Panels = None) -> Array:
    """Draw six panels that check any fit.

    They are its `overview`, `residuals`, `qq`, `residuals_against` the first covariate, the size of
    the residuals along the range of the fitted means, and each row's Cook's distance. If the rows
    depend on each other, or seem to, their `correlogram` takes the place of that.

    Parameters
    ----------
    fit : Fit
    ax : list of six Axes, optional

    Returns
    -------
    ndarray of Axes
    """
    estimate = SphericalEstimate.of(fit)
    can_sample = estimate.spec.family._can_sample
    is_dependent = estimate.spec.dependence or dependence_symptom(estimate)
    plots: dict[str, Any] = {
        "Responses and fitted means": overview,
        "Residuals": residuals,
        "Tails": qq if can_sample else _no_qq,
        "Residuals against a covariate": residuals_against,
        "Size of residuals": _sizes,
    }
    plots |= {"Correlogram": correlogram} if is_dependent else {"Influence": _influence}
    axes = panels(ax, len(plots), 3, _PANEL)
    for panel, (title, plot) in zip(axes, plots.items(), strict=True):
        plot(fit, panel)
        panel.set_title(title, size="medium")
    return axes


def _no_qq(fit: Fit, ax: Axes) -> None:
    ax.text(0.5, 0.5, "needs a family that can sample", ha="center")


def _sizes(fit: Fit, ax: Axes) -> None:
    group, means, weights = fit.model._design.group, fit.predict(cor=False), fit.model.weights
    means = group.nearest(means, group.centre(means, weights)) if group else means
    x = group.scale * np.degrees(main_plane(means.T, weights)[1]).round(9)
    scale = Axis("fitted mean", "degrees along its main axis")
    params, data = unmixed(fit.params, innovations(fit.params, fit.model._design.all_data))
    angles = group.scale * np.degrees(chord_angle(mean_at(params.link, data), data.y.T))
    angles = (angles / data.unexplained.prod(axis=0) ** 0.5)[:, None]
    title = scatter_with_trend(ax, fit, scale, x, angles, {"row": (BLUE, "o")})
    ax.set_ylim(bottom=0)
    what = "scaled innovation" if len(data.unexplained) else "angle from the mean"
    name_axes(ax, scale.label, f"{what} (degrees)")
    key(ax, title=title)


def _influence(fit: Fit, ax: Axes) -> None:
    cook = case_influence(fit)["cook"].reset_index(drop=True).nlargest(2000).dropna()
    places, labels = row_numbers(fit), fit.model.index
    ax.vlines(places[cook.index], 0, cook, color=BLUE, linewidth=1)
    style: dict[str, Any] = {"ha": "center", "va": "bottom", "size": "x-small", "parse_math": False}
    for row, value in cook.head(3).items():
        ax.annotate(str(labels[row]), (places[row], value), **style)
    ax.margins(y=0.08)
    ax.set_ylim(bottom=0)
    name_axes(ax, "row", "Cook's distance")


def report(fit: Fit, figure: Figure | None = None) -> Figure:
    """Draw one page for a fit: its `diagnostics`, and its `curve` against each covariate.

    The command line's ``--figure`` writes this page. It has room for three covariates, and for the
    curves of a response with six columns at most. A heading says what is left out.

    Parameters
    ----------
    fit : Fit
    figure : Figure, optional
        An empty one, which is resized.

    Returns
    -------
    Figure
    """
    names = Inputs(SphericalEstimate.of(fit).design).of_mean
    width = len(response_columns(fit).columns)
    shown = names[: _COVARIATES * (width <= _COLUMNS)]
    figure = figure or plt.figure()
    figure.set_layout_engine("constrained")
    if not shown:
        figure.set_size_inches(3 * _PANEL[0], 2 * _PANEL[1])
        diagnostics(fit, figure.subplots(2, 3))
        figure.suptitle("The response has too many columns for curves" if names else "")
        return figure

    lines, across = _curve_grid(len(shown), width)
    heights = 2 * _PANEL[1], 3.2 * lines
    figure.set_size_inches(3 * _PANEL[0], sum(heights))
    parts: Any = figure.subfigures(2, height_ratios=heights)
    diagnostics(fit, parts[0].subplots(2, 3))
    grid = parts[1].subplots(lines, across, squeeze=False).reshape(len(shown), -1)
    for name, own in zip(shown, grid, strict=True):
        curve(fit, own, against=name, legend=name == shown[-1])
    for same_column in grid.T[:width]:
        same_limits(same_column, "y")
    for spare in grid[:, width:].flat:
        spare.remove()
    which = "each covariate" if shown == names else f"{len(shown)} of {len(names)} covariates"
    parts[1].suptitle(f"The fitted mean against {which}", size="medium")
    return figure


def _curve_grid(n_covariates: int, n_columns: int) -> tuple[int, int]:
    """The rows and columns of panels. A covariate has a row or two, unless y is one angle."""
    if n_columns == 1:
        return 1, n_covariates
    if n_columns <= 3:
        return n_covariates, n_columns
    return 2 * n_covariates, (n_columns + 1) // 2
