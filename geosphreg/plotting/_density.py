"""An error density, drawn about its mean."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from geosphreg._errors import InputError
from geosphreg._typing import Array
from geosphreg.families._base import ErrorDistribution, draw, log_density
from geosphreg.families._mixture import core_errors, mixing_of
from geosphreg.geometry._coordinates import radians_per
from geosphreg.geometry._sphere import tangent_coordinates
from geosphreg.likelihood._parameters import Parameters
from geosphreg.models._fit import Fit
from geosphreg.plotting._canvas import axes_or_new
from geosphreg.plotting._keys import key
from geosphreg.plotting._styles import RED
from geosphreg.plotting._ticks import Spaced, name_axes

#: The share of the errors inside each contour, and the tint of `RED` that fills it.
_SHARES = {0.99: "#FCF0E6", 0.95: "#F7DCC6", 0.8: "#F0BF99", 0.5: "#E69D63"}


def density(
    errors: ErrorDistribution | Fit | Parameters, ax: Axes | None = None, *, units: str = "degrees"
) -> Axes:
    """Draw the contours that hold 50%, 80%, 95% and 99% of the errors.

    A point's distance from the middle is its angle from the mean. With p > 3 the picture is of the
    two widest axes, and on the circle it is a curve. Reversals and outliers are left out. A fit
    with known precisions has the errors of a row with the median one.

    Parameters
    ----------
    errors : ErrorDistribution, Fit or Parameters
    ax : Axes, optional
        Axes that share their limits end up with those of the widest density.
    units : {"degrees", "radians"}

    Returns
    -------
    Axes
    """
    ax, handles = draw_density(errors, ax, units)
    key(ax, handles, "share of errors inside" if handles else None)
    return ax


def draw_density(subject: Any, ax: Axes | None, units: str) -> tuple[Axes, list[Patch]]:
    """`density`, and what its key should hold."""
    errors, scale = getattr(subject, "errors", subject), radians_per(units)
    if not isinstance(errors, ErrorDistribution):
        raise InputError(f"errors: expected an error distribution or a fit, got {subject!r:.60}")
    errors, scale = core_errors(errors), scale / mixing_of(errors.family).group.scale
    if isinstance(subject, Fit) and (known := subject._estimate.design.data.typical_known):
        kappa = errors.family._kappa(errors.family._variance(errors.kappa) + known)
        errors = errors.family._build(kappa, dict(errors.shape), errors.p)
    ax, height = axes_or_new(ax, square=errors.p > 2), partial(_log_density, errors)
    points, heights, masses = _masses(errors)
    levels = np.quantile(heights, 1 - np.array([*_SHARES]), weights=masses, method="inverted_cdf")
    reach = np.minimum(1.15 * np.abs(points[heights >= levels[0]]).max(axis=0), np.pi)
    u, v = np.meshgrid(*(np.linspace(-each, each, 200) for each in reach))
    if errors.p == 2:
        ax.plot(u[0] / scale, np.exp(height(u[0], v[0])) * scale, color=RED, label="fitted density")
        name_axes(ax, f"angle from the mean ({units})", "density")
        return ax, []
    values = np.where(np.hypot(u, v) <= np.pi, height(u, v), levels[0] - 1)
    bounds = np.append(levels, max(values.max(), levels[-1])) + 1e-9 * np.arange(5)
    ax.contourf(u / scale, v / scale, values, bounds, colors=[*_SHARES.values()], zorder=0)
    ax.set_aspect("equal")
    show_square(ax, reach.max() / scale)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(Spaced(3.6, symmetric=True))
    name_axes(ax, f"along axis 2 ({units})", f"along axis 3 ({units})")
    return ax, [Patch(color=tint, label=f"{share:.0%}") for share, tint in _SHARES.items()][::-1]


def show_square(ax: Axes, reach: float) -> None:
    """Widen the limits, alike in all four directions."""
    ax.update_datalim([(-reach, -reach), (reach, reach)])
    ax.use_sticky_edges = False
    ax.margins(0.02)


def _log_density(errors: ErrorDistribution, u: Array, v: Array) -> Array:
    radius = np.hypot(u, v).ravel()
    z = np.column_stack([np.cos(radius), *(np.sinc(radius / np.pi) * w.ravel() for w in (u, v))])
    z = np.pad(z, ((0, 0), (0, max(errors.p - 3, 0))))[:, : errors.p]
    return log_density(errors, z, errors.kappa).reshape(u.shape)


def _masses(errors: ErrorDistribution) -> tuple[Array, Array, Array]:
    """Points (m, 2) of the picture, their log densities, and the probability that each stands for.

    With p > 3 the other axes must be integrated out, which draws do. Without them it is a slice.
    """
    if errors.p > 3 and errors.family._can_sample:
        z = draw(errors, np.full(40_000, errors.kappa), np.random.default_rng(0))
        points = tangent_coordinates(z)[:, :2]
        return points, _log_density(errors, *points.T), np.ones(len(z))
    radii = np.geomspace(1e-7, np.pi - 1e-9, 600)
    turns = np.linspace(0, 2 * np.pi, 2 if errors.p == 2 else 180, endpoint=False)[:, None]
    u, v = radii * np.cos(turns), radii * np.sin(turns)
    areas, heights = radii * (np.sin(radii) if errors.p > 2 else 1), _log_density(errors, u, v)
    masses = np.exp(heights - heights.max()) * areas
    return np.column_stack([u.ravel(), v.ravel()]), heights.ravel(), masses.ravel()
