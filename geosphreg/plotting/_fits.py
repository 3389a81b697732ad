"""Responses beside their fitted means, on S², on higher spheres and on the circle."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from geosphreg import _checks
from geosphreg._errors import InputError
from geosphreg._typing import Array
from geosphreg.geometry._coordinates import from_angle, radians_per, to_angle
from geosphreg.inference._estimate import spherical_estimate
from geosphreg.inference._fitted import estimate_of
from geosphreg.inference._regions import Region
from geosphreg.likelihood import _parameters
from geosphreg.models._circular import CircularFit
from geosphreg.models._fit import Fit
from geosphreg.models._paine import PaineFit
from geosphreg.plotting._canvas import (
    BLUE,
    GREEN,
    PURPLE,
    RED,
    Panels,
    View,
    arrows,
    axes_or_new,
    disc,
    dots,
    name_axes,
    note_thinning,
    panels,
    thinned,
)


def globe(
    fit: Fit | PaineFit,
    ax: Axes | None = None,
    *,
    projection: str = "orthographic",
    centre: ArrayLike | None = None,
    show_axes: bool = False,
    region: Region | None = None,
    zoom: bool = False,
    legend: bool = True,
) -> Axes:
    """Responses on S², each with an arrow from its fitted mean.

    Parameters
    ----------
    fit : Fit or PaineFit
    projection : {"orthographic", "equal_area"}
        A globe, which hides its far side, or Lambert's view of the whole sphere.
    centre : (3,), optional
        The point in the middle; by default, the mean response.
    show_axes : bool
        Draw the error axes at each mean, one standard deviation each way.
    region : Region, optional
        Outline these regions; at most 200 of them.
    zoom : bool
        Show only the part of the view that holds the data.
    """
    y = fit.model.y
    if y.shape[1] != 3:
        raise InputError(f"fit: a globe needs p = 3, but p = {y.shape[1]}; see pairs and circular")
    ax, rows = axes_or_new(ax, square=True), thinned(len(y))
    data = estimate_of(fit).dataset.data
    view = View(data.y_frame[:, 0] if centre is None else centre, projection)
    view.draw(ax)
    observed, fitted = (
        view(y[rows]),
        view(estimate_of(fit).beside(estimate_of(fit).dataset.all_data)[rows]),
    )
    _residual_arrows(ax, fitted, observed)
    if show_axes and isinstance(fit, Fit):
        frames = fit.axes()[rows]
        spreads = _parameters.coordinates(spherical_estimate(fit).anchored, data).std(axis=0)
        for j in (1, 2):
            steps = spreads[j] * np.linspace(-1, 1, 7)[:, None]
            arcs = np.cos(steps) * frames[:, None, :, 0] + np.sin(steps) * frames[:, None, :, j]
            view.curves(
                ax, arcs, colors=GREEN, linewidths=1, label="error axes" if j == 1 else None
            )
    if region is not None:
        edges = np.array([region.boundary(row, 60) for row in thinned(len(region.centre), 200)])
        view.curves(
            ax, edges, colors=PURPLE, linewidths=1, label=f"{region.level:.0%} {region.kind} region"
        )
    note_thinning(ax, int(np.isfinite(observed[:, 0]).sum()), len(y))
    if zoom:
        reach = 1.15 * np.nanmax(np.abs([observed, fitted]), initial=1e-6)
        ax.set(xlim=(-reach, reach), ylim=(-reach, reach))
    if legend:
        ax.legend(
            loc="upper center", bbox_to_anchor=(0.5, 0.02), ncols=2, fontsize=8, frameon=False
        )
    return ax


def _residual_arrows(ax: Axes, fitted: Array, observed: Array, colour: Any = None) -> Any:
    arrows(ax, fitted, observed)
    dots(ax, fitted, s=14, marker="x", linewidths=0.9, color=RED, label="fitted mean")
    return dots(
        ax, observed, s=14, c=BLUE if colour is None else colour, label="response", zorder=3
    )


def pairs(
    fit: Fit | PaineFit,
    ax: Panels = None,
    *,
    coordinates: Sequence[tuple[int, int]] | None = None,
    colour: ArrayLike | None = None,
) -> Array:
    """Responses and fitted means projected on pairs of coordinates; returns an array of axes.

    `coordinates` lists the pairs, counted from 0; by default, all pairs of the first five.
    `colour` gives a number for each row.
    """
    y, mean, names = fit.model.y, fit.predict(), fit.model.names.y
    chosen = list(
        combinations(range(min(5, y.shape[1])), 2) if coordinates is None else coordinates
    )
    axes, rows = panels(ax, len(chosen), 5 if len(chosen) > 6 else 3, (3.0, 3.0)), thinned(len(y))
    shades = None if colour is None else np.asarray(colour, float)[rows]
    for panel, pair in zip(axes, map(list, chosen), strict=True):
        disc(panel)
        markers = _residual_arrows(panel, mean[rows][:, pair], y[rows][:, pair], shades)
        panel.set(xticks=[-1, 0, 1], yticks=[-1, 0, 1])
        name_axes(panel, names[pair[0]], names[pair[1]])
    note_thinning(axes[0], len(rows), len(y))
    axes[0].legend(fontsize=7, loc="upper left")
    if shades is not None:
        bar = axes[0].figure.colorbar(markers, ax=list(axes), shrink=0.8)
        bar.set_label(getattr(colour, "name", None) or "", parse_math=False)
    return axes


def circular(
    fit: Fit | PaineFit | CircularFit, ax: Axes | None = None, *, against: str | None = None
) -> Axes:
    """A circular response against one covariate, with the fitted curve.

    `against` names a Euclidean covariate; the default is the circular one or, failing that, the
    first. Along the curve the other covariates are at their means. A formula's fitted means are
    drawn row by row.
    """
    fit, units = (fit.fit, fit.units) if isinstance(fit, CircularFit) else (fit, "degrees")
    model, half = fit.model, np.pi / radians_per(units)
    if model.y.shape[1] != 2 or not (model.names.xe or len(model.names.xs) == 2):
        raise InputError("fit: expected p = 2, and a circular or Euclidean covariate")
    xs = (
        None
        if model.xs is None
        else np.tile(estimate_of(fit).dataset.data.xs_frame[:, 0], (400, 1))
    )
    xe = None if model.xe is None else np.tile(model.xe.mean(axis=0), (400, 1))
    if against is None and model.xs is not None and model.xs.shape[1] == 2:
        label = f"covariate ({units})"
        x = to_angle(model.xs, units=units)
        grid = np.linspace(-half, half, 400)
        xs = from_angle(grid, units=units)
    else:
        label = _checks.choice("against", against or model.names.xe[0], model.names.xe)
        column = model.names.xe.index(label)
        x = np.asarray(model.xe)[:, column]
        grid = np.asarray(xe)[:, column] = np.linspace(x.min(), x.max(), 400)
    ax, rows = axes_or_new(ax), thinned(len(x))
    ax.scatter(x[rows], to_angle(model.y[rows], units=units), s=14, color=BLUE, label="response")
    if estimate_of(fit).dataset.formula:  # its columns cannot be moved one at a time
        fitted = to_angle(fit.predict()[rows], units=units)
        ax.scatter(x[rows], fitted, s=14, marker="x", color=RED, label="fitted mean")
    else:
        curve = to_angle(fit.predict(xs, xe), units=units)
        curve[1:][np.abs(np.diff(curve)) > half] = np.nan  # no line across the wrap
        ax.plot(grid, curve, color=RED, label="fitted mean")
    ax.set_ylim(-half, half)
    name_axes(ax, label, f"response ({units})")
    ax.legend(fontsize=8)
    note_thinning(ax, len(rows), len(x))
    return ax
