"""How the routes get there, and what the landscape looks like."""

from collections.abc import Iterator
from itertools import cycle, islice
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from geosphreg import _checks
from geosphreg.comparison import Comparison
from geosphreg.models._fit import Fit
from geosphreg.plotting._canvas import BLUE, COLOURS, DASHES, GREY, axes_or_new
from geosphreg.solvers._status import CONVERGED

if TYPE_CHECKING:
    import pandas as pd


def _styles(comparison: Comparison) -> Iterator[tuple[str, dict[str, Any]]]:
    for route, colour, dashes in zip(comparison.table.index, cycle(COLOURS), cycle(DASHES)):
        yield route, {"color": colour, "linestyle": dashes, "label": route}


def convergence(
    comparison: Comparison,
    ax: Axes | None = None,
    *,
    against: str = "iteration",
    start: int | None = None,
) -> Axes:
    """How far each iterate's log-likelihood is from the optimum at or above its run's end.

    `against` is "iteration" or "seconds". `start` picks one start; by default all are drawn.
    """
    ax, traces = axes_or_new(ax), comparison.traces
    _checks.choice("against", against, ("iteration", "seconds"))
    traces = traces if start is None else traces[traces["start"] == start]
    summits = comparison.runs["loglik"][comparison.runs["status"].isin(CONVERGED)]
    for route, style in _styles(comparison):
        for _, run in traces[traces["route"] == route].groupby("start"):
            above = summits[summits > run["loglik"].iloc[-1] - 1e-6]
            goal = run["loglik"].iloc[-1] if above.empty else above.min()
            gap = np.maximum(np.abs(run["loglik"] - goal), 1e-10)
            ax.semilogy(
                run[against], gap, alpha=0.6 if start is None else 1, linewidth=1.2, **style
            )
            style["label"] = None
    if traces["iteration"].max() > 300:
        ax.set_xscale("symlog", linthresh=10 if against == "iteration" else 0.01)
    ax.set(xlabel=against, ylabel="log-likelihood left to gain", xlim=(0, None))
    ax.legend(fontsize=8, loc="lower left")
    return ax


def optima(result: Comparison | Fit, ax: Axes | None = None, *, depth: float = 30) -> Axes:
    """A histogram of where the local fits ended: each route's, or those of one fit's search.

    Fits more than `depth` below the best are counted in the lowest bar.
    """
    if isinstance(result, Fit):
        values = {"search": np.array([o.loglik for o in result.optima for _ in range(o.count)])}
    else:
        values = {
            route: runs["loglik"].to_numpy()
            for route, runs in result.runs.groupby("route", sort=False)
        }
    everything, ax = np.concatenate(list(values.values())), axes_or_new(ax)
    low = min(max(everything.min(), everything.max() - depth), everything.max() - 1)
    high = everything.max()
    clipped = [np.maximum(logliks, low) for logliks in values.values()]
    bins = np.linspace(low - 0.01, high + 0.01, max(60 // len(values), 6) + 1)
    ax.hist(
        clipped, list(bins), color=list(islice(cycle(COLOURS), len(values))), label=list(values)
    )
    ax.set(xlabel="log-likelihood at the end of a local fit", ylabel="starts")
    if len(values) > 1:
        ax.legend(fontsize=8)
    return ax


def performance_profile(
    comparison: Comparison, ax: Axes | None = None, *, cost: str = "seconds"
) -> Axes:
    """Dolan and Moré's profile: the share of starts solved within a factor of the cheapest route.

    A route solves a start if it ends within 0.001 of the best that any route reaches from there.
    `cost` is "seconds", "iterations" or "evaluations".
    """
    _checks.choice("cost", cost, ("seconds", "iterations", "evaluations"))
    logliks, costs = (
        comparison.runs.pivot(index="start", columns="route", values=v) for v in ("loglik", cost)
    )
    costs = costs.clip(lower=1e-6).where(logliks.ge(logliks.max(axis=1) - 1e-3, axis=0))
    ratios, ax = costs.div(costs.min(axis=1), axis=0), axes_or_new(ax)
    for route, style in _styles(comparison):
        steps = np.sort(ratios[route].dropna())
        shares = np.append(np.arange(len(steps) + 1), len(steps)) / len(ratios)
        ax.step([1, *steps, 1.5 * ratios.max().max()], shares, where="post", **style)
    ax.set_xscale("log", base=2)
    ax.set(
        xlabel=f"{cost}, as a multiple of the least",
        ylabel="share of starts solved",
        ylim=(0, 1.02),
    )
    ax.legend(fontsize=8, loc="lower right")
    return ax


def spectra(comparison: Comparison, ax: Axes | None = None) -> Axes:
    """The eigenvalues of each route's Hessian at its best fit, in its own parameters."""
    ax = axes_or_new(ax)
    for route, style in _styles(comparison):
        values = np.abs(comparison.spectra[route])
        ax.semilogy(np.arange(len(values)) + 1, values, marker=".", **style)
    ax.set(xlabel="rank", ylabel="eigenvalue of the Hessian")
    ax.legend(fontsize=8)
    return ax


def path(table: "pd.DataFrame", ax: Axes | None = None) -> Axes:
    """The result of `geosphreg.likelihood_path`, as the fall from the highest point on it."""
    ax, top = axes_or_new(ax), table["loglik"].max()
    ax.plot(table["position"], table["loglik"] - top, color=BLUE)
    ax.scatter([0, 1], table["loglik"].iloc[[0, -1]] - top, color=GREY, zorder=3)
    ax.set_yscale("symlog", linthresh=10)
    ax.set(xlabel="position along the geodesic", ylabel=f"log-likelihood less {top:.2f}")
    return ax
