"""A comparison in words: its tables, its verdict and the key to its columns."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from geosphreg.comparison._statistics import Interval, change_of_share
from geosphreg.models._report import Lines, Report, Table, number

if TYPE_CHECKING:
    import pandas as pd

_KEY = (
    "Key. Brackets hold 95% intervals.",
    "  share_best       starts that came within 0.001 of the best log-likelihood of any route",
    "  share_converged  starts that ended at some optimum of the model",
    "  share_spurious   starts that ended stationary for the parameterisation, but not the model",
    "  iterations, seconds, evaluations (of the cost and its derivatives)  medians over starts",
    "  stationarity     the median log-likelihood that Newton's method still expects to gain",
    "  violation        the most by which a converged run broke a constraint",
    "  condition        of the Hessian at the route's best fit, in the route's own parameters",
    "  mean_distance    the largest angle, in radians, from that fit's means to the best fit's",
    "  effect           start for start, with the other half of the route the same: the change",
    "                   in share_best, and the ratios of iterations and seconds",
)
_DETAILS = {
    "best_loglik": ".4f",
    "median_loglik": ".4f",
    "evaluations": ".0f",
    **dict.fromkeys(("stationarity", "violation", "condition", "mean_distance"), ".0e"),
}


def report(table: "pd.DataFrame", runs: "pd.DataFrame", effects: "pd.DataFrame") -> Report:
    routes, rows = list(table.index), [row for _, row in table.iterrows()]
    shares = ("share_best", "share_converged", "share_spurious")
    main = [
        [
            *(_cell(Interval.of(row, name), ".0%") for name in shares),
            *(number(row["iterations"], ".0f"), number(row["seconds"], ".3g")),
        ]
        for row in rows
    ]
    details = [[number(row[name], form) for name, form in _DETAILS.items()] for row in rows]
    parts = [
        Table(routes, [*shares, "iterations", "seconds"], main),
        Table(routes, list(_DETAILS), details),
    ]
    if len(effects):
        forms = {"share_best": "+.0%", "iterations": ".2f", "seconds": ".2f"}
        labels = [f"{name} against {row['against']}" for (_, name), row in effects.iterrows()]
        cells = [
            [_cell(Interval.of(row, name), form) for name, form in forms.items()]
            for _, row in effects.iterrows()
        ]
        parts.append(Table(labels, [f"effect: {name}" for name in forms], cells))
    return Report.of(*parts, Lines(["Verdict.", *verdict(runs, effects)]), Lines(_KEY))


def _cell(found: Interval, form: str) -> str:
    value, lower, upper = (number(part, form) for part in found)
    return f"{value} [{lower}, {upper}]" if np.isfinite(found.lower) else value


def verdict(runs: "pd.DataFrame", effects: "pd.DataFrame") -> Iterator[str]:
    routes = runs.groupby("route", sort=False)
    if routes.ngroups > 1:
        yield _cheapest(routes["seconds"].sum() / routes["reached_best"].sum())
        yield _surest(runs.pivot(index="start", columns="route", values="reached_best"))
    for part, own in effects.groupby("part", sort=False):
        yield _largest_effect(str(part), own.droplevel("part"))
    if routes.ngroups > 1 and not len(effects):
        yield "No two routes share a half, so the effects of the halves cannot be told apart."
    spurious = routes["spurious"].sum()
    if spurious.any():
        counts = ", ".join(f"{count} of {route}" for route, count in spurious.items() if count)
        yield f"Some runs ended stationary for their parameterisation but not the model: {counts}."


def _cheapest(prices: "pd.Series") -> str:
    (first, low), (second, high) = prices.sort_values(kind="stable").iloc[:2].items()
    if not np.isfinite(high):
        return f"Only {first} reached the best optimum." if np.isfinite(low) else "All runs failed."
    return (
        f"On these starts {first} reached the best optimum most cheaply, once in {low:.2g} s; next "
        f"was {second}, once in {high:.2g} s."
    )


def _surest(reached: "pd.DataFrame") -> str:
    """The best and the worst route are picked out afterwards, which a wider interval allows for."""
    shares, count = reached.mean(), reached.shape[1]
    best, worst = shares.idxmax(), shares.idxmin()
    differences = (reached[best].astype(float) - reached[worst]).to_numpy()
    if change_of_share(differences, comparisons=count * (count - 1) // 2).lower > 0:
        return f"Start for start, {best} reached it more often than {worst}."
    return f"With {len(reached)} starts, no route can be said to reach it more often than another."


def _largest_effect(part: str, effects: "pd.DataFrame") -> str:
    clear = effects[(effects["seconds_lower"] > 1) | (effects["seconds_upper"] < 1)]
    if not len(clear):
        return f"The {part} has no clear effect on the time."
    name = np.log(clear["seconds"]).abs().idxmax()
    ratio, against = clear.loc[name, ["seconds", "against"]]
    return f"Of the {part}s, {name} takes {float(f'{ratio:.2g}'):g} times as long as {against}."
