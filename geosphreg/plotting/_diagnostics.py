"""Residual plots, and the distributions of replicates."""

import numpy as np
from matplotlib.axes import Axes

from geosphreg import _checks
from geosphreg._errors import InputError
from geosphreg._typing import Array
from geosphreg.data._columns import has_numbers
from geosphreg.inference import Bootstrap, LikelihoodRatioTest, case_influence, outliers
from geosphreg.inference._estimate import spherical_estimate
from geosphreg.likelihood._parameters import cleaned, coordinates
from geosphreg.models._fit import Fit
from geosphreg.plotting._canvas import (
    BLUE,
    COLOURS,
    FAINT,
    GREY,
    RED,
    Panels,
    axes_or_new,
    dots,
    name_axes,
    note_thinning,
    panels,
    thinned,
)
from geosphreg.plotting._fits import circular, globe, pairs
from geosphreg.plotting._shapes import density


def residuals(fit: Fit, ax: Axes | None = None) -> Axes:
    """Rotated residuals along the first two error axes, over the contours of the fitted density."""
    estimate = spherical_estimate(fit)
    z = coordinates(*cleaned(estimate.anchored, estimate.dataset.all_data))
    lengths = np.linalg.norm(z[:, 1:], axis=1, keepdims=True)
    tangent = z[:, 1:] * np.arctan2(lengths, z[:, :1]) / np.maximum(lengths, 1e-300)
    ax, rows = density(fit, ax), thinned(len(z))
    if z.shape[1] == 2:
        ax.hist(tangent[:, 0], bins=25, density=True, color=FAINT)
    else:
        dots(ax, tangent[rows], s=10, color=RED, edgecolors="white", linewidths=0.3)
        ax.use_sticky_edges = False
        ax.autoscale_view()
        note_thinning(ax, len(rows), len(z))
    return ax


def _covariates(fit: Fit) -> dict[str, Array]:
    model = fit.model
    blocks = ((getattr(model.names, block), getattr(model, block)) for block in ("xe", "xs", "xk"))
    columns = {name: values[:, j] for names, values in blocks for j, name in enumerate(names)}
    return {**columns, "row": _row_numbers(fit)}


def residuals_against(fit: Fit, ax: Axes | None = None, *, covariate: str | None = None) -> Axes:
    """Standardised residuals along each axis against a covariate, by name, or against "row"."""
    columns, values = _covariates(fit), fit.residuals("standardised")
    name = (
        next(iter(columns))
        if covariate is None
        else _checks.choice("covariate", covariate, columns)
    )
    ax, rows = axes_or_new(ax), thinned(len(values))
    ax.axhline(0, color=GREY, linewidth=0.8)
    for j, (residual, colour, marker) in enumerate(zip(values.T, COLOURS, "o^sDvP", strict=False)):
        ax.scatter(
            columns[name][rows],
            residual[rows],
            s=12,
            color=colour,
            marker=marker,
            label=f"axis {j + 2}",
        )
    name_axes(ax, name, "standardised residual")
    ax.legend(fontsize=7)
    note_thinning(ax, len(rows), len(values))
    return ax


def qq(fit: Fit, ax: Axes | None = None) -> Axes:
    """-log of each row's outlier p-value against the exponential quantiles that the fit predicts.

    The band is pointwise, at 95%. Points above it are farther out than they should be.
    """
    from scipy.special import betaincinv

    observed = np.sort(-np.log(outliers(fit)["pvalue"].to_numpy()))
    n, ax = len(observed), axes_or_new(ax)
    rows = np.union1d(thinned(n), np.arange(max(n - 200, 0), n))
    low, middle, high = (-np.log(betaincinv(n - rows, rows + 1, q)) for q in (0.975, 0.5, 0.025))
    ax.fill_between(middle, low, high, color=FAINT)
    ax.plot(middle, middle, color=GREY, linewidth=0.8)
    ax.scatter(middle, observed[rows], s=12, color=BLUE, zorder=3)
    ax.set(xlabel="expected -log p", ylabel="observed -log p")
    return ax


def _row_numbers(fit: Fit) -> Array:
    """Where rows go along an axis: at their labels if those are numbers, else in order."""
    index = fit.model.index
    return (
        index.to_numpy(float) if has_numbers(index) else spherical_estimate(fit).dataset.rows.rows
    )


def _influence(fit: Fit, ax: Axes) -> None:
    cook = case_influence(fit)["cook"].reset_index(drop=True).nlargest(2000).dropna()
    places, labels = _row_numbers(fit), fit.model.index
    ax.vlines(places[cook.index], 0, cook, color=BLUE)
    for row, value in cook.head(3).items():
        text = str(labels[row])
        ax.annotate(text, (places[row], value), ha="center", va="bottom", size=7, parse_math=False)
    ax.set(xlabel="row", ylabel="Cook's distance")


def diagnostics(fit: Fit, ax: Panels = None) -> Array:
    """Six panels for any fit: means, residuals, Q-Q, a covariate, sizes and influence."""
    estimate = spherical_estimate(fit)
    axes, model = panels(ax, 6, 3, (4.0, 3.8)), fit.model
    p, rows, angles = model.y.shape[1], thinned(len(model.y)), fit.residuals("geodesic")
    if p == 3:
        globe(
            fit,
            axes[0],
            projection="orthographic"
            if (model.y @ estimate.dataset.data.y_frame[:, 0]).min() > 0
            else "equal_area",
        )
    elif p == 2 and (model.names.xe or len(model.names.xs) == 2):
        circular(fit, axes[0])
    else:
        first, second = np.sort(np.argsort(-model.y.var(axis=0))[:2])
        pairs(fit, axes[:1], coordinates=[(first, second)])
    residuals(fit, axes[1])
    if estimate.spec.errors.can_sample:
        qq(fit, axes[2])
    else:
        axes[2].text(0.5, 0.5, "needs a family that can sample", ha="center")
    residuals_against(fit, axes[3])
    axes[4].scatter(
        (fit.predict() @ estimate.dataset.data.y_frame[:, 1])[rows],
        np.degrees(angles[rows]),
        s=12,
        color=BLUE,
    )
    axes[4].set(xlabel="fitted mean, along the response's main axis", ylabel="residual (degrees)")
    _influence(fit, axes[5])
    titles = (
        "Fit",
        "Rotated residuals",
        "Q-Q",
        "Against a covariate",
        "Size of residuals",
        "Influence",
    )
    for panel, title in zip(axes, titles, strict=True):
        panel.set_title(title, size=10)
    return axes


def bootstrap_distribution(
    result: Bootstrap | LikelihoodRatioTest,
    ax: Axes | None = None,
    *,
    quantity: str = "kappa",
    level: float = 0.95,
) -> Axes:
    """A bootstrap's replicates of `quantity` with its interval, or a test's null distribution."""
    if result.replicates is None:
        raise InputError("result: a chi-squared test has no replicates")
    ax = axes_or_new(ax)
    if isinstance(result, Bootstrap):
        intervals = result.conf_int(level)
        row = intervals.loc[_checks.choice("quantity", quantity, list(intervals.index))]
        ax.axvspan(row["lower"], row["upper"], color=FAINT, label=f"{level:.0%} interval")
        observed = row["estimate"]
    else:
        quantity, observed = "statistic", result.matched_statistic
    ax.hist(result.replicates[quantity].dropna(), bins=30, color=BLUE, label="replicates")
    ax.axvline(
        observed,
        color=RED,
        label="observed" if isinstance(result, Bootstrap) else "observed, same search",
    )
    name_axes(ax, quantity, "count")
    ax.legend(fontsize=8)
    return ax
