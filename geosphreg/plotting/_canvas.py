"""Colours, new axes, and flat views of the sphere."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import Circle

from geosphreg import _checks
from geosphreg._errors import InputError
from geosphreg._numerics._linalg import unit
from geosphreg._typing import Array
from geosphreg.geometry._coordinates import from_latlon

#: Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
COLOURS = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"
BLUE, RED, GREEN, PURPLE = COLOURS[:4]
GREY, FAINT = "#666666", "#DDDDDD"
DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
#: Axes to draw on: one, a list, or an array as `subplots` gives; None for a new figure.
Panels: TypeAlias = Axes | Sequence[Axes] | Array | None


def axes_or_new(ax: Axes | None, square: bool = False) -> Axes:
    return ax or plt.subplots(figsize=(5.5, 5.5) if square else (6, 4), layout="constrained")[1]


def panels(ax: Panels, count: int, columns: int, size: tuple[float, float] = (3.6, 3.4)) -> Array:
    """A flat array of `count` axes: the caller's, or a new grid."""
    if ax is None:
        columns = min(columns, count)
        rows = -(-count // columns)
        figsize = size[0] * columns, size[1] * rows
        grid = plt.subplots(rows, columns, figsize=figsize, layout="constrained", squeeze=False)[1]
        for spare in grid.flat[count:]:
            spare.remove()
    else:
        grid = np.array(ax, dtype=object)
    if grid.size < count:
        raise InputError(f"ax: expected {count} axes, got {grid.size}")
    return grid.ravel()[:count]


def thinned(n: int, limit: int = 2000) -> Array:
    """Evenly spaced rows, no more than can be told apart."""
    return np.unique(np.linspace(0, n - 1, min(n, limit)).astype(int))


def note_thinning(ax: Axes, shown: int, n: int) -> None:
    if shown < n:
        ax.text(0.01, 0.01, f"{shown:,} of {n:,} rows", transform=ax.transAxes, size=7, color=GREY)


def name_axes(ax: Axes, x: str, y: str) -> None:
    """Label the axes with a user's column names, in which `$` does not open a formula."""
    ax.set_xlabel(x, parse_math=False)
    ax.set_ylabel(y, parse_math=False)


def dots(ax: Axes, points: Array, **style: Any) -> Any:
    return ax.scatter(points[..., 0], points[..., 1], **style)


def arrows(ax: Axes, tails: Array, heads: Array, **style: Any) -> None:
    both = np.isfinite(tails + heads).all(axis=1)
    style = {"width": 0.003, "headwidth": 4, "color": GREY, "minlength": 0, **style}
    ax.quiver(
        *tails[both].T, *(heads - tails)[both].T, angles="xy", scale_units="xy", scale=1, **style
    )


def disc(ax: Axes, radius: float = 1.0) -> None:
    ax.add_patch(Circle((0, 0), radius, fill=False, color=GREY, linewidth=0.8))
    ax.set(
        xlim=(-1.05 * radius, 1.05 * radius), ylim=(-1.05 * radius, 1.05 * radius), aspect="equal"
    )


class View:
    """S² seen from above `centre`, with the third axis upwards. Hidden points map to NaN."""

    def __init__(self, centre: Any, projection: str) -> None:
        self.equal_area = (
            _checks.choice("projection", projection, ("orthographic", "equal_area")) == "equal_area"
        )
        centre = _checks.direction("centre", centre, 3)
        east = np.cross([0, 0, 1], centre) if abs(centre[2]) < 1 - 1e-9 else np.array([0, 1.0, 0])
        self.frame = np.column_stack([unit(east), np.cross(centre, unit(east)), centre])

    def __call__(self, points: Array) -> Array:
        local = points @ self.frame
        flat, height = local[..., :2], local[..., 2:]
        if self.equal_area:  # Lambert's azimuthal projection of the whole sphere
            return np.where(
                height > -0.995, flat * np.sqrt(2 / np.maximum(1 + height, 1e-3)), np.nan
            )
        return np.where(height >= 0, flat, np.nan)

    def curves(self, ax: Axes, points: Array, **style: Any) -> None:
        """Lines through `points` (curves, steps, 3)."""
        ax.add_collection(LineCollection(list(self(points)), **style), autolim=False)

    def draw(self, ax: Axes, with_graticule: bool = True) -> None:
        disc(ax, 2.0 if self.equal_area else 1.0)
        ax.set_axis_off()
        for family in graticule(30) if with_graticule else ():
            self.curves(ax, family, colors=FAINT, linewidths=0.6, zorder=0)


def graticule(step: float) -> tuple[Array, Array]:
    """Parallels and meridians (curves, steps, 3) about the third axis, `step` degrees apart."""
    latitudes = np.arange(step - 90, 90, step)[:, None]
    longitudes = np.arange(0, 360, step)[:, None]
    parallels = np.broadcast_arrays(latitudes, np.linspace(0, 360, 361))
    meridians = np.broadcast_arrays(np.linspace(-89.9, 89.9, 361), longitudes)
    return from_latlon(*parallels), from_latlon(*meridians)
