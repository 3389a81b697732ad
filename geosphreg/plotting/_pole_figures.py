"""Pole figures: where some directions of a body, or of a crystal, point in the world."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from geosphreg import _checks
from geosphreg._errors import InputError
from geosphreg._numerics._linalg import unit
from geosphreg._typing import Array
from geosphreg.geometry._coordinates import from_vector
from geosphreg.geometry._groups import ROTATIONS, Group
from geosphreg.geometry._rotations import to_matrix
from geosphreg.inference._estimate import Estimate
from geosphreg.inference.uncertainty._regions import Region
from geosphreg.models._base import FitBase
from geosphreg.models._fit import Fit
from geosphreg.plotting._canvas import Panels, note_thinning, panels, thinned
from geosphreg.plotting._keys import colour_bar, key, row_samples, sample, shades_of
from geosphreg.plotting._styles import FITTED, GREY, OBSERVED, RED, crowded, response_style
from geosphreg.plotting._views import Net, dial

#: Regions are drawn for this many rows at most.
_REGIONS = 30


class _PoleNet(Net):
    """The upper hemisphere of the world's frame, with x to the right and y to the top."""

    def __call__(self, points: Array) -> Array:
        return super().__call__(points[..., [1, 0, 2]])

    def draw(self, ax: Axes) -> None:
        rings = {f"{tilt}°": np.sqrt(2) * np.sin(np.radians(tilt) / 2) for tilt in (30, 60)}
        dial(ax, 1, rings, {0: "y", 90: "x", 180: "", 270: ""})


def pole_figure(
    fit: Fit | ArrayLike,
    ax: Panels = None,
    *,
    poles: ArrayLike | None = None,
    symmetry: Any = None,
    region: Region | None = None,
    colour: ArrayLike | None = None,
    legend: bool = True,
) -> Array:
    """Draw where directions of the body point in the world, for the responses and their means.

    Each panel is an equal-area net, seen from above the world's z. A crystal's pole is drawn with
    all of its equivalents, each by its upper end. Otherwise an open marker points down.

    Parameters
    ----------
    fit : Fit, (n, 4) or scipy.spatial.transform.Rotation
        A fit of rotations, or rotations to draw by themselves.
    ax : list of Axes, optional
        One for each pole.
    poles : (k, 3), optional
        Cartesian directions in the body's frame, of any length. The default is x, y and z; for a
        cubic crystal, 100, 110 and 111.
    symmetry : str or Rotation, optional
        That of rotations that come without a fit.
    region : Region, optional
        Outline where the poles lie within these regions; 30 of them at most.
    colour : (n,), optional
        A number for each response, which colours it.
    legend : bool

    Returns
    -------
    ndarray of Axes
    """
    y, means, group, shades, n = _rows(fit, symmetry, colour)
    if region is not None and not (isinstance(region, Region) and region._group.is_rotation):
        raise InputError(f"region: expected the regions of some rotations, got {region!r:.60}")
    is_crystal, usual = len(group.quaternions) > 1, group.name in ("cubic", "m-3m", "m-3")
    poles = (np.tri(3) if usual else np.eye(3)) if poles is None else poles
    given = _checks.finite("poles", _checks.table("poles", poles, 3))
    axes, view = panels(ax, len(given), 3, (3.9, 4.5)), _PoleNet(is_crystal)
    for panel, pole, direction in zip(axes, given, from_vector(given), strict=True):
        view.draw(panel)
        own = _equivalents(direction, group)
        colours = None if shades is None else shades.repeat(len(own))
        dots = view.markers(panel, _turned(y, own), response_style(len(y) * len(own), colours))
        if means is not None:
            view.markers(panel, _turned(means, own), crowded(FITTED, len(y) * len(own), zorder=5))
        if region is not None:
            label = f"{100 * region.level:g}% {region.kind} region"
            view.curves(panel, _outlines(region, own), color=RED, linewidth=0.8, label=label)
        text = " ".join(f"{entry:.3g}" for entry in pole)
        panel.set_title(f"{{{text}}}" if usual else f"body's ({text})", size="medium")
    note_thinning(axes[0], len(y), n)
    if shades is not None:
        colour_bar(list(axes), dots, colour)
    if legend:
        handles = row_samples(shades is not None)[: 1 + (means is not None)]
        down = sample(OBSERVED, "points down", color=GREY, markerfacecolor="white")
        key(axes[len(axes) // 2], handles + [down] * (not is_crystal))
    return axes


def _rows(
    fit: Any, symmetry: Any, colour: ArrayLike | None
) -> tuple[Array, Array | None, Group, Array | None, int]:
    """Those that are drawn: responses, any means, their group and any shades; and the number."""
    estimate = Estimate.of(fit) if isinstance(fit, FitBase) else None
    if estimate and not estimate.design.group.is_rotation:
        raise InputError("fit: its response is no rotation; for axes, see stereonet")
    if estimate and symmetry is not None:
        raise InputError("symmetry: a fit is drawn with its own")
    y = estimate.design.y if estimate else _checks.rotations("fit", fit)
    rows, shades = thinned(len(y)), shades_of(colour, len(y))
    given = ROTATIONS if symmetry is None else Group.of(symmetry)
    means = estimate.mean(estimate.design.all_data.take(rows)) if estimate else None
    group = estimate.design.group if estimate else given
    return y[rows], means, group, None if shades is None else shades[rows], len(y)


def _equivalents(pole: Array, group: Group) -> Array:
    """The distinct lines (k, 3) that the group takes a `pole` to."""
    poles = _turned(np.array(group.quaternions), pole[None])
    return poles[~np.tril(np.abs(poles @ poles.T) > 1 - 1e-9, -1).any(axis=1)]


def _turned(q: Array, poles: Array) -> Array:
    """Each of the `poles` (k, 3) under each rotation: (n k, 3)."""
    return (poles @ to_matrix(q).reshape(-1, 3, 3).mT).reshape(-1, 3)


def _outlines(region: Region, poles: Array) -> Array:
    """Ellipses (m, steps, 3). A small turn ω moves a pole v by the cross product of ω and v."""
    rows, steps = thinned(len(region.centre), _REGIONS), np.linspace(0, 2 * np.pi, 49)
    centres = _turned(region.centre[rows], poles)[:, None]
    turns = (region.rotation_axes("world") * region.radii[:, None])[rows].mT.repeat(len(poles), 0)
    _, radii, axes = np.linalg.svd(np.cross(turns, centres))
    moves = (np.column_stack([np.cos(steps), np.sin(steps)]) * radii[:, None, :2]) @ axes[:, :2]
    angles = np.linalg.norm(moves, axis=2, keepdims=True)
    return np.cos(angles) * centres + np.sin(angles) * unit(moves + 1e-150)
