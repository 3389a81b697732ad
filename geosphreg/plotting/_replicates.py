"""The distribution of a bootstrap's replicates, or of a test's."""

from matplotlib.axes import Axes

from geosphreg import _checks
from geosphreg._errors import InputError
from geosphreg.inference import Bootstrap, LikelihoodRatioTest
from geosphreg.plotting._canvas import axes_or_new
from geosphreg.plotting._keys import key
from geosphreg.plotting._styles import BLUE, GREY, RED
from geosphreg.plotting._ticks import Spaced, name_axes


def bootstrap_distribution(
    result: Bootstrap | LikelihoodRatioTest,
    ax: Axes | None = None,
    *,
    quantity: str = "kappa",
    level: float = 0.95,
) -> Axes:
    """Draw a histogram of replicates, with the value that the data gave.

    A test's ``matched_statistic`` gets a line of its own if it differs from its ``statistic``.

    Parameters
    ----------
    result : Bootstrap or LikelihoodRatioTest
    ax : Axes, optional
    quantity : str
        For a bootstrap, a row of its ``conf_int``.
    level : float
        For a bootstrap, that of the interval that is shaded.

    Returns
    -------
    Axes
    """
    if result.replicates is None:
        raise InputError("result: a chi-squared test has no replicates")
    ax = axes_or_new(ax)
    if isinstance(result, Bootstrap):
        intervals = result.conf_int(level)
        row = intervals.loc[_checks.choice("quantity", quantity, list(intervals.index))]
        label = f"{100 * level:g}% interval"
        ax.axvspan(row["lower"], row["upper"], color=RED, alpha=0.2, linewidth=0, label=label)
        ax.axvline(row["estimate"], color=RED, label=f"estimate, {row['estimate']:.4g}")
        name, values = quantity, result.replicates[quantity]
    else:
        ax.axvline(result.statistic, color=BLUE, label=f"observed, {result.statistic:.2f}")
        if abs(result.matched_statistic - result.statistic) > 0.01:
            label = f"under the replicates' search, {result.matched_statistic:.2f}"
            ax.axvline(result.matched_statistic, color=BLUE, linestyle="--", label=label)
        name, values = "likelihood-ratio statistic", result.replicates["statistic"]
    values = values[values.abs() < float("inf")]
    bins = min(max(len(values) // 8, 5), 40)
    ax.hist(values, bins, color=GREY, alpha=0.7, label=f"{len(values)} replicates")
    ax.yaxis.set_major_locator(Spaced(3, integer=True))
    name_axes(ax, name, "count")
    key(ax)
    return ax
