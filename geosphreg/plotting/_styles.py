"""The meaning of colours and markers, which is the same in every figure."""

from collections.abc import Iterator
from itertools import cycle
from typing import Any

import numpy as np

from geosphreg._typing import Array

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


def axis_styles() -> Iterator[tuple[str, str]]:
    """A colour and a marker for each error axis, which nothing else in a figure of a fit has."""
    return zip(cycle([*COLOURS[2:4], "#999933", "#332288", "#8C510A"]), cycle("^svP<X>"))


def crowded(style: dict[str, Any], n: int, **changes: Any) -> dict[str, Any]:
    """Smaller markers, the more of them there are."""
    scale = float(np.clip(np.sqrt(100 / max(n, 1)), 0.25, 1))
    return {**style, "s": style["s"] * scale, "linewidths": 0.8 * np.sqrt(scale), **changes}


def response_style(n: int, shades: Array | None) -> dict[str, Any]:
    """The style of `n` responses, which `shades` may colour."""
    return crowded(OBSERVED, n) if shades is None else crowded(OBSERVED, n, c=shades, color=None)
