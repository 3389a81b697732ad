"""Axes to draw on, and the rows that fit on them."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from matplotlib.patches import Circle

from geosphreg._errors import InputError
from geosphreg._typing import Array
from geosphreg.plotting._styles import GREY

#: Axes to draw on: one, a list, or an array as `subplots` gives; None for a new figure.
Panels: TypeAlias = Axes | Sequence[Axes] | Array | None


def axes_or_new(ax: Axes | None, square: bool = False) -> Axes:
    return ax or plt.subplots(figsize=(5.2, 6) if square else (6, 4.2), layout="constrained")[1]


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


def same_limits(axes: Sequence[Axes] | Array, sides: str = "xy") -> None:
    """Widen the limits of each of `axes` to those of them all."""
    for side in sides:
        limits = np.array([getattr(ax, f"get_{side}lim")() for ax in axes])
        for ax in axes:
            ax.set(**{f"{side}lim": (limits.min(), limits.max())})


def thinned(n: int, limit: int = 2000) -> Array:
    """Evenly spaced rows, no more than can be told apart."""
    return np.unique(np.linspace(0, n - 1, min(n, limit)).astype(int))


def note_thinning(ax: Axes, shown: int, n: int) -> None:
    if shown < n:
        text = f"{shown:,} of {n:,} rows"
        backing = {"facecolor": "white", "linewidth": 0, "pad": 1}
        ax.text(0.015, 0.02, text, transform=ax.transAxes, size="x-small", color=GREY, bbox=backing)


def disc(ax: Axes, radius: float = 1.0, margin: float = 0.05) -> None:
    ax.add_patch(Circle((0, 0), radius, fill=False, color=GREY, linewidth=0.8))
    reach = (1 + margin) * radius
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
