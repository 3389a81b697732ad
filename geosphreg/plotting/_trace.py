"""What a solver did at each iteration of one local fit."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from geosphreg._errors import InputError
from geosphreg._typing import Array
from geosphreg.plotting._canvas import Panels, panels
from geosphreg.plotting._keys import key
from geosphreg.plotting._styles import BLUE, COLOURS, FAINT, GREY, RED
from geosphreg.search._steps import Trace, steps_table
from geosphreg.solvers._trust_region import INNER_STOPS

if TYPE_CHECKING:
    import pandas as pd

#: The columns that get no panel of their own.
_UNDRAWN = {"run", "model", "iteration", "seconds", "loglik", "cost", "accepted"}
_LABELS = {"gain": "cost above the last iterate's", "rho": "ρ: actual / promised gain"}


def trace(trace: Trace, ax: Panels = None, *, run: int | None = None) -> Array:
    """Draw a panel for the cost, the gradient's norm, the step, and all that the solver adds.

    A trust region has six, with its radius, ρ and inner iterations. Rejected steps are crosses. A
    run that breaks a constraint has another, for its violation.

    Parameters
    ----------
    trace : Trace
        One that was the `callback` of a fit.
    ax : list of Axes, optional
    run : int, optional
        Which local fit to draw. By default, the one that ended highest among those of the model
        itself.

    Returns
    -------
    ndarray of Axes
    """
    steps = _one_run(trace, run)
    steps.insert(0, "gain", (steps["cost"] - steps["cost"].iloc[-1]).abs())
    steps = steps if steps["violation"].any() else steps.drop(columns="violation")
    names = [name for name in steps.select_dtypes("number") if name not in _UNDRAWN]
    special: dict[str, Callable[[Axes, pd.DataFrame], None]] = {"rho": _ratios}
    if "inner_stop" in steps:
        special["inner_iterations"] = _inner_iterations
    axes = panels(ax, len(names), 3, (3.8, 3.3))
    for panel, name in zip(axes, names, strict=True):
        special.get(name, partial(_values, name=name))(panel, steps)
        panel.set(xlabel="iteration", ylabel=_LABELS.get(name, name.replace("_", " ")))
        panel.set_xlim(-0.5, steps["iteration"].max() + 0.5)
        panel.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    if count := max(step.run for step in trace.steps):
        axes[0].set_title(f"Run {steps['run'].iloc[0]}, of those from 0 to {count}")
    for panel, name in zip(axes, names, strict=True):
        if name in (names[0], *special):
            key(panel)
    return axes


def _one_run(trace: Trace, run: int | None) -> "pd.DataFrame":
    if not isinstance(trace, Trace) or not trace.steps:
        raise InputError(f"trace: expected a Trace that was a fit's callback; got {trace!r:.60}")
    ends = {step.run: step for step in trace.steps}
    if run is None:  # a search ends with the model itself, on all the rows
        own = [end for end in ends.values() if end.model == trace.steps[-1].model]
        run = max(own, key=lambda end: (round(end.loglik, 6), end.iteration > 1, -end.run)).run
    if run not in ends:
        raise InputError(f"run: expected a number from 0 to {max(ends)}; got {run!r:.60}")
    return steps_table(step for step in trace.steps if step.run == run)


def _values(ax: Axes, steps: "pd.DataFrame", name: str) -> None:
    """Zeros are left out, unless some values are negative. A wide range gets a logarithmic axis."""
    values = steps[name]
    is_positive = (values > 0).any() and not (values < 0).any()
    _marked(ax, steps, values.where(values > 0) if is_positive else values)
    if is_positive and values.max() > 100 * values[values > 0].min():
        ax.set_yscale("log")


def _marked(ax: Axes, steps: "pd.DataFrame", values: "pd.Series") -> None:
    shown = values.notna()
    rejected = shown & (steps["accepted"].eq(False) if "accepted" in steps else False)
    ax.plot(steps["iteration"][shown], values[shown], color=BLUE, linewidth=1)
    ax.plot(steps["iteration"][~rejected], values[~rejected], ".", color=BLUE)
    if rejected.any():
        ax.plot(steps["iteration"][rejected], values[rejected], "x", color=RED, label="rejected")


def _ratios(ax: Axes, steps: "pd.DataFrame") -> None:
    """Values beyond the axis are drawn at its ends. The band is where a radius is kept."""
    if "radius" in steps:
        ax.axhspan(0.25, 0.75, color=FAINT, label="radius is kept")
    _marked(ax, steps, np.clip(steps["rho"], -1, 2))
    ax.set_ylim(-1.1, 2.1)


def _inner_iterations(ax: Axes, steps: "pd.DataFrame") -> None:
    """A reason to stop has the same colour in every figure, and a user's own reasons are grey."""
    colours = dict(zip(INNER_STOPS.values(), COLOURS, strict=True))
    for why, own in steps.groupby("inner_stop"):
        ax.bar(own["iteration"], own["inner_iterations"], color=colours.get(why, GREY), label=why)
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
