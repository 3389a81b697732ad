"""What all figures share: the meaning of colours and markers, new axes, ticks and keys."""

from collections.abc import Iterator, Sequence
from itertools import cycle
from typing import Any, TypeAlias

import numpy as np
from matplotlib import dates, ticker, transforms
from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.patches import Circle
from numpy.typing import ArrayLike

from geosphreg import _checks
from geosphreg._errors import InputError
from geosphreg._typing import Array
from geosphreg.data._axis import Axis
from geosphreg.data._dates import as_moments

#: Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
COLOURS = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"
BLUE, RED = COLOURS[:2]
GREY, FAINT = "#666666", "#DDDDDD"
DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
#: In every figure of a fit, a blue dot is an observation and what is red comes from the model.
OBSERVED: dict[str, Any] = {"marker": "o", "s": 16, "color": BLUE, "linewidths": 0.8, "zorder": 4}
FITTED: dict[str, Any] = {"marker": "D", "s": 9, "color": RED, "linewidths": 0.8, "zorder": 3}
#: The levels of a factor have colours of their own too.
LEVEL_COLOURS = (*COLOURS[4:], "#000000", "#882255", "#999999", "#117733", "#AA4499", "#DDCC77")
#: Axes to draw on: one, a list, or an array as `subplots` gives; None for a new figure.
Panels: TypeAlias = Axes | Sequence[Axes] | Array | None


def axis_styles() -> Iterator[tuple[str, str]]:
    """A colour and a marker for each error axis, which nothing else in a figure of a fit has."""
    return zip(cycle([*COLOURS[2:4], "#999933", "#332288", "#8C510A"]), cycle("^svP<X>"))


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


def crowded(style: dict[str, Any], n: int) -> dict[str, Any]:
    """Smaller markers, the more of them there are."""
    scale = float(np.clip(np.sqrt(100 / max(n, 1)), 0.25, 1))
    return {**style, "s": style["s"] * scale, "linewidths": 0.8 * np.sqrt(scale)}


def note_thinning(ax: Axes, shown: int, n: int) -> None:
    if shown < n:
        text = f"{shown:,} of {n:,} rows"
        ax.text(0.01, 0.01, text, transform=ax.transAxes, size="x-small", color=GREY)


def name_axes(ax: Axes, x: str, y: str) -> None:
    """Label the axes with a user's column names, in which `$` does not open a formula."""
    ax.set_xlabel(x, parse_math=False)
    ax.set_ylabel(y, parse_math=False)
    if type(ax.xaxis.get_major_locator()) is ticker.AutoLocator:
        ax.xaxis.set_major_locator(Spaced(3.6))


class Spaced(ticker.MaxNLocator):
    """As many ticks as leave `room` for each label, in multiples of the font's size.

    Long steps divide the `turn`, if that is in degrees or hours.
    """

    def __init__(self, room: float, turn: float | None = None, **options: Any) -> None:
        super().__init__(**options)
        self._room, self._turn = room, turn

    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        axis: Any = self.axis
        usual = 3 if axis.axis_name == "x" else 2  # what matplotlib itself allows for a label
        count = int(np.clip(axis.get_tick_space() * usual / self._room, 2, 9))
        self.set_params(nbins=count, steps=tick_steps(abs(vmax - vmin) / count, self._turn))
        return super().tick_values(vmin, vmax)


def tick_steps(least: float, turn: float | None) -> list[float]:
    """The leading digits of the steps that may part ticks, which are at `least` so far apart."""
    if turn == 360 and least > 10:
        return [1, 1.5, 2, 3, 4.5, 6, 9, 10] if least <= 90 else [1, 1.2, 1.8, 10]
    if turn == 24 and least > 1:
        return [1, 2, 3, 6, 10] if least <= 6 else [1, 1.2, 8, 10]
    return [1, 2, 5, 10]


def mark(ax: Axes, side: str, axis: Axis) -> None:
    """Put ticks for the values of `axis` along the `side` "x" or "y"."""
    own = getattr(ax, f"{side}axis")
    if axis.levels is not None:
        shown = thinned(len(axis.levels), 12)
        labels = [axis.levels[code] for code in shown]
        slant = {"rotation": 45, "ha": "right"} if len("  ".join(labels)) > 36 else {}
        own.set_ticks(shown, labels, parse_math=False, **slant)
        getattr(ax, f"set_{side}lim")(-0.5, len(axis.levels) - 0.5)
    elif axis.is_date:
        own.set_major_locator(locator := dates.AutoDateLocator(minticks=3, maxticks=6))
        own.set_major_formatter(dates.ConciseDateFormatter(locator))
    elif turn := axis.turn:
        own.set_major_locator(Spaced(3.6 if side == "x" else 2.5, turn))
        middle = axis.start + turn / 2 - 1e-9 * (not axis.start)  # 0, not 360
        own.set_major_formatter(lambda value, _: plain(axis.near(value, middle)))


def along(axis: Axis, values: Array) -> Array:
    """Where `values` go on an axis that has been marked."""
    return dates.date2num(as_moments(values)) if axis.is_date else values


def plain(value: Any, _: Any = None) -> str:
    """A tick's label, with no power of ten and a true minus sign."""
    return f"{round(float(value), 10) + 0:.6g}".replace("-", "\N{MINUS SIGN}")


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
    """Without a layout engine, nothing else makes room for the key."""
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


def disc(ax: Axes, radius: float = 1.0, margin: float = 0.05) -> None:
    ax.add_patch(Circle((0, 0), radius, fill=False, color=GREY, linewidth=0.8))
    reach = (1 + margin) * radius
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
