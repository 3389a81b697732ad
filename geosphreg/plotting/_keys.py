"""Legends and colour bars, which stay outside the axes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import transforms
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from geosphreg import _checks
from geosphreg._errors import InputError
from geosphreg._typing import Array
from geosphreg.plotting._styles import BLUE, FITTED, GREY, OBSERVED


def key(ax: Axes, handles: Sequence[Any] = (), title: str | None = None) -> None:
    """A legend under the axes, where it covers nothing: `handles`, and what has a label."""
    handles = [*handles, *ax.get_legend_handles_labels()[0]]
    figure: Any = ax.figure.figure
    if not handles:
        return
    size = FontProperties(size="small").get_size_in_points()
    lengths = [0.58 * len(handle.get_label()) + 3.4 for handle in handles]
    room = 1.1 * ax.get_position(original=True).width * ax.figure.bbox.width * 72 / figure.dpi
    columns = next((k for k in range(len(handles), 1, -1) if _width(lengths, k) * size < room), 1)
    gap = _depth(ax) + 3
    if figure.get_layout_engine() is None and ax.get_legend() is None:
        _raise_floor(ax, gap + 1.5 * size * (-(-len(handles) // columns) + bool(title)) - 25)
    below = transforms.offset_copy(ax.transAxes, figure, y=-gap, units="points")
    legend = ax.legend(
        handles=handles, title=title, ncols=columns, loc="upper center", bbox_to_anchor=(0.5, 0),
        bbox_transform=below, fontsize=size, title_fontsize=size, frameon=False, borderaxespad=0,
        handlelength=1.6, handletextpad=0.5, columnspacing=1.3, labelspacing=0.3,
    )  # fmt: skip
    for text in (*legend.get_texts(), legend.get_title()):
        text.set_parse_math(False)


def sample(style: dict[str, Any], label: str, **changes: Any) -> Line2D:
    """An entry of a key, for markers of that `style`."""
    marker = {"marker": style["marker"], "markersize": np.sqrt(style["s"]), "color": style["color"]}
    return Line2D([], [], linestyle="", label=label, **marker | changes)


def row_samples(is_coloured: bool) -> list[Line2D]:
    response = sample(OBSERVED, "response", color=GREY if is_coloured else BLUE)
    return [response, sample(FITTED, "fitted mean")]


def _width(lengths: list[float], columns: int) -> float:
    return sum(part.max() for part in np.array_split(np.array(lengths), columns))


def _depth(ax: Axes) -> float:
    """Points from the foot of the axes to that of their ticks and label."""
    if not ax.axison:
        return 0.0
    box = ax.xaxis.get_tightbbox() if ax.xaxis.get_visible() else None
    return max((ax.bbox.y0 - box.y0) * 72 / ax.figure.dpi if box else 0, 16)


def _raise_floor(ax: Axes, points: float) -> None:
    """Make room for the key below the axes, where there is no layout engine to do so."""
    box = ax.get_position(original=True)
    rise = np.clip(points / 72 * ax.figure.dpi / ax.figure.bbox.height, 0, box.height / 2)
    ax.set_position((box.x0, box.y0 + rise, box.width, box.height - rise))
    ax.set_in_layout(True)


def shades_of(colour: ArrayLike | None, n: int) -> Array | None:
    """A checked number for each of `n` rows."""
    if colour is None:
        return None
    if len(shades := _checks.table("colour", colour, 1)[:, 0]) != n:
        raise InputError(f"colour: it has {len(shades)} values but there are {n} rows")
    return shades


def colour_bar(axes: Sequence[Axes], markers: Any, colour: Any) -> None:
    bar = axes[0].figure.colorbar(markers, ax=list(axes), shrink=0.7)
    bar.set_label(str(getattr(colour, "name", None) or ""), parse_math=False)
