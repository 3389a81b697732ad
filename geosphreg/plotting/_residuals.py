"""Residuals against the fitted errors, and against covariates."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from geosphreg import _checks
from geosphreg._errors import InputError
from geosphreg._typing import Array
from geosphreg.geometry._coordinates import radians_per
from geosphreg.geometry._sphere import tangent_coordinates
from geosphreg.inference import outliers
from geosphreg.inference._estimate import SphericalEstimate
from geosphreg.likelihood._parameters import coordinates, relative_kappa, unmixed
from geosphreg.models._fit import Fit
from geosphreg.plotting._axis import Axis
from geosphreg.plotting._canvas import (
    Panels,
    axes_or_new,
    note_thinning,
    panels,
    same_limits,
    thinned,
)
from geosphreg.plotting._density import draw_density, show_square
from geosphreg.plotting._inputs import Inputs
from geosphreg.plotting._keys import key
from geosphreg.plotting._styles import BLUE, GREY, OBSERVED, RED, axis_styles, crowded
from geosphreg.plotting._ticks import along, mark, name_axes
from geosphreg.plotting._trend import FEW_VALUES, group_means, local_lines
from geosphreg.tables._columns import has_numbers

#: A trend is found on this many rows at most.
_TREND_ROWS = 50_000


def residuals(
    fit: Fit, ax: Axes | None = None, *, units: str = "degrees", legend: bool = True
) -> Axes:
    """Draw the residuals along the two widest error axes, over the contours of `density`.

    The residuals are carried to one point, so that they can be seen together. If the
    concentration has covariates, the contours are those at their mean. With known precisions,
    each residual is scaled to the median one. Under ``cor`` they are about the regression's mean.

    Parameters
    ----------
    fit : Fit
    ax : Axes, optional
    units : {"degrees", "radians"}
    legend : bool
        Put a key under the axes.

    Returns
    -------
    Axes
    """
    estimate = SphericalEstimate.of(fit)
    z = coordinates(*unmixed(estimate.anchored, estimate.design.all_data))
    ax, handles = draw_density(fit, ax, units)
    angles = estimate.design.group.scale * tangent_coordinates(z) / radians_per(units)
    rows = thinned(len(z))
    if len((data := estimate.design.all_data).known):
        power = -0.5 / estimate.spec.family._precision_power
        angles /= relative_kappa(estimate.params, data)[:, None] ** power
    if z.shape[1] == 2:
        bars: dict[str, Any] = {"color": BLUE, "alpha": 0.35, "label": "residuals"}
        ax.hist(angles[:, 0], 25, density=True, weights=fit.model.weights, **bars)
    else:
        ax.scatter(*angles[rows, :2].T, **crowded(OBSERVED, len(rows), edgecolors="white"))
        show_square(ax, 1.05 * np.abs(angles[rows, :2]).max())
        note_thinning(ax, len(rows), len(z))
    if legend:
        key(ax, handles, "share of fitted errors inside" if handles else None)
    return ax


def residual_panels(fits: Mapping[str, Fit], ax: Panels = None, *, units: str = "degrees") -> Array:
    """Draw the `residuals` of several fits side by side, all within the same limits.

    Parameters
    ----------
    fits : dict of Fit
        The keys are the panels' titles.
    ax : list of Axes, optional
    units : {"degrees", "radians"}

    Returns
    -------
    ndarray of Axes
    """
    if not isinstance(fits, Mapping) or not fits:
        raise InputError(f"fits: expected a dict of fits by name, got {fits!r:.60}")
    axes = panels(ax, len(fits), 3, (3.7, 4.7))
    for panel, (name, fit) in zip(axes, fits.items(), strict=True):
        residuals(fit, panel, units=units, legend=panel is axes[-1])
        panel.set_title(str(name), parse_math=False)
    same_limits(axes)
    return axes


def residuals_against(
    fit: Fit,
    ax: Axes | None = None,
    *,
    covariate: str | None = None,
    axis: int | None = None,
    smooth: bool = True,
    legend: bool = True,
) -> Axes:
    """Draw the standardised residuals along each error axis against a covariate.

    Each axis has a local linear smooth, with a band of two standard errors. A factor, or a number
    with few values, has a mean and two standard errors at each. A band that leaves zero over some
    stretch shows what the model has missed.

    Parameters
    ----------
    fit : Fit
    ax : Axes, optional
    covariate : str, optional
        A covariate as for `curve`, a column of ``fit.model.names``, or "row"; by default the first.
    axis : int, optional
        Draw this error axis alone. They are numbered from 2 to p.
    smooth : bool
    legend : bool
        Put a key under the axes.

    Returns
    -------
    Axes
    """
    columns, values = _covariates(fit), fit.residuals("standardised")
    name = next(iter(columns)) if covariate is None else covariate
    scale, x = columns[_checks.choice("covariate", name, columns)]
    numbers = range(2, values.shape[1] + 2)
    if axis is not None and axis not in numbers:
        raise InputError(f"axis: expected a number from 2 to {numbers[-1]}, got {axis!r}")
    styles = {f"axis {j}": style for j, style in zip(numbers, axis_styles(), strict=False)}
    if axis is not None:
        values, styles = values[:, [axis - 2]], {f"axis {axis}": styles[f"axis {axis}"]}
    ax = axes_or_new(ax)
    ax.axhline(0, color=GREY, linewidth=0.8)
    title = scatter_with_trend(ax, fit, scale, x, values, styles, smooth)
    name_axes(ax, scale.label, "standardised residual")
    if legend:
        key(ax, title=title)
    return ax


def _covariates(fit: Fit) -> dict[str, tuple[Axis, Array]]:
    inputs, model = Inputs(SphericalEstimate.of(fit).design).named, fit.model
    columns = {name: (each.axis, each.values) for name, each in inputs.items()}
    for block in ("xe", "xs", "xk"):
        for j, name in enumerate(getattr(model.names, block)):
            columns.setdefault(name, (Axis(name), getattr(model, block)[:, j]))
    return {**columns, "row": (Axis("row"), row_numbers(fit))}


def row_numbers(fit: Fit) -> Array:
    """Where rows go along an axis: at their labels if those are numbers, else in order."""
    index, rows = fit.model.index, SphericalEstimate.of(fit).design
    return index.to_numpy(float) if has_numbers(index) else rows.positions


def scatter_with_trend(
    ax: Axes,
    fit: Fit,
    scale: Axis,
    x: Array,
    values: Array,
    styles: Mapping[str, tuple[str, str]],
    smooth: bool = True,
) -> str | None:
    """Each column of `values` in its colour and marker. The result says what the trends are."""
    estimate = SphericalEstimate.of(fit)
    weights = unmixed(estimate.params, estimate.design.all_data)[1].weights
    groups, used, rows = estimate.design.groups, thinned(len(x), _TREND_ROWS), thinned(len(x))
    distinct = np.unique(x[used][weights[used] > 0])
    is_discrete = scale.levels is not None or len(distinct) <= FEW_VALUES
    find = group_means if is_discrete else local_lines
    labels = None if groups is None else groups[used]
    trend = find(x[used], values[used], weights[used], labels) if smooth else None
    spacing = 0.5 * np.diff(distinct).min() if is_discrete and len(distinct) > 1 else 0
    for j, (label, (colour, marker)) in enumerate(styles.items()):
        shift = spacing * ((j + 0.5) / len(styles) - 0.5)
        dots = crowded({"s": 22}, len(rows), color=colour, marker=marker, linewidths=0, alpha=0.7)
        jitter = spacing / len(styles) * np.random.default_rng(0).uniform(-0.3, 0.3, len(rows))
        ax.scatter(along(scale, x[rows] + shift + jitter), values[rows, j], **dots, label=label)
        if trend is None:
            continue
        places, middle = along(scale, trend.places + shift), trend.mean[:, j]
        ends = 2 * trend.error[:, j]
        if is_discrete:
            ax.errorbar(places, middle, ends, fmt="k_", ms=12, capsize=3, elinewidth=1, zorder=3)
        else:
            ax.plot(places, middle, color=colour, zorder=3)
            ax.fill_between(places, middle - ends, middle + ends, color=colour, alpha=0.2, lw=0)
    mark(ax, "x", scale)
    if len(distinct) == 2 and scale.levels is None and not scale.is_date:
        ax.set_xticks(distinct)
    note_thinning(ax, len(rows), len(x))
    return f"{'mean' if is_discrete else 'smooth'} ± 2 standard errors" if smooth else None


def qq(fit: Fit, ax: Axes | None = None) -> Axes:
    """Draw how far out the responses are, against how far out the fit expects them.

    Each point is -log of a row's p-value from `outliers`, which is exponential if the fit is right.
    Points above the band are farther out than they should be.

    Parameters
    ----------
    fit : Fit
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    from scipy.special import betaincinv

    observed = np.sort(-np.log(outliers(fit)["pvalue"].to_numpy()))
    n, ax = len(observed), axes_or_new(ax)
    rows = np.union1d(thinned(n), np.arange(max(n - 200, 0), n))
    low, middle, high = (-np.log(betaincinv(n - rows, rows + 1, q)) for q in (0.975, 0.5, 0.025))
    ax.scatter(middle, observed[rows], **crowded(OBSERVED, len(rows)), label="row")
    ax.fill_between(middle, low, high, color=RED, alpha=0.2, lw=0, label="95% pointwise band")
    ax.plot(middle, middle, color=RED, linewidth=0.8)
    name_axes(ax, "expected \N{MINUS SIGN}log p", "observed \N{MINUS SIGN}log p")
    key(ax)
    return ax
