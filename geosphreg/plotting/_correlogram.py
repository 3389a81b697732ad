"""The correlation of the residuals, against how far apart their rows are."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from geosphreg import inference
from geosphreg.models._fit import Fit
from geosphreg.plotting._canvas import axes_or_new
from geosphreg.plotting._keys import key
from geosphreg.plotting._styles import BLUE, COLOURS, GREY, RED
from geosphreg.plotting._ticks import name_axes


def correlogram(fit: Fit, ax: Axes | None = None, *, along: Any = None) -> Axes:
    """Draw `geosphreg.correlogram`: whether rows that are close have residuals that are alike.

    Without ``cor``, the residuals should stay in the band. With it the innovations should. The
    residuals then follow the curve only roughly, since they hold few independent stretches.

    Parameters
    ----------
    fit : Fit
    ax : Axes, optional
    along : str or array, optional
        As for `geosphreg.correlogram`.

    Returns
    -------
    Axes
    """
    table, ax = inference.correlogram(fit, along), axes_or_new(ax)
    apart = table["distance"].to_numpy()
    x = apart.clip(min=apart[apart > 0].min() / 2)  # ties have no logarithm
    band: dict[str, Any] = {"color": GREY, "alpha": 0.2, "lw": 0, "label": "95% if independent"}
    ax.fill_between(x, -table["limit"], table["limit"], **band)
    ax.axhline(0, color=GREY, linewidth=0.8)
    ax.plot(x, table["correlation"], "o", color=BLUE, markersize=4, label="residuals")
    if "fitted" in table:
        ax.plot(x, table["fitted"], color=RED, label="fitted")
        ax.plot(x, table["innovations"], "^", color=COLOURS[2], markersize=4, label="innovations")
    ax.set_xscale("log")
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if x.max() < 1e3 * x.min() else (1,)))
    ax.xaxis.set(major_formatter=StrMethodFormatter("{x:g}"), minor_formatter=NullFormatter())
    name_axes(ax, table.attrs["distance"], "correlation")
    key(ax)
    return ax
