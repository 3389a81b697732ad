"""New samples like the one that was fitted. A row of weight w counts as w independent rows."""

import warnings

import numpy as np

from geosphreg._errors import InferenceWarning
from geosphreg._typing import Array
from geosphreg.design._design import Design
from geosphreg.design._weights import check_countable, copies, unweighted
from geosphreg.inference._estimate import SphericalEstimate

KINDS = ("parametric", "cases", "clusters")


def has_fractions(fit: SphericalEstimate) -> bool:
    return bool((fit.design.weights % 1).any())


def must_round(fit: SphericalEstimate, resumes_unrounded: bool = False) -> bool:
    """Whether each replicate is to turn fractional weights into whole rows.

    Where they ought to but cannot, the weights stay with their rows, and the caller's user is told.
    """
    if not has_fractions(fit):
        return False
    rows = fit.design
    if resumes_unrounded:
        cause, remedy = "the checkpoint was begun in that way", "give a new file name"
    elif int(rows.weights.sum()) * (rows.y.shape[1] - 1) <= fit.edf:
        cause, remedy = "they sum to too few rows for a fit", "scale them up"
    else:
        check_countable(rows)
        return True
    message = (
        f"weights: each row is resampled once, whatever its weight, because {cause}. The spread is "
        f"then not that of frequency weights; {remedy}"
    )
    warnings.warn(message, InferenceWarning, stacklevel=3)
    return False


def with_copies(fit: SphericalEstimate, numbers: Array) -> SphericalEstimate:
    """The same parameters, for these of its rows with weights of one."""
    return fit.with_design(unweighted(fit.design, numbers))


def with_single_rows(fit: SphericalEstimate) -> SphericalEstimate:
    """The fit with repeated rows in place of weights, if those are all whole."""
    rows = fit.design
    if (rows.weights == 1).all() or has_fractions(fit):
        return fit
    check_countable(rows)
    return with_copies(fit, np.repeat(np.arange(len(rows.y)), rows.weights.astype(int)))


def resample(fit: SphericalEstimate, kind: str, rounds: bool, rng: np.random.Generator) -> Design:
    """One sample of that kind. The standardising stays that of `fit`."""
    rows, n = fit.design, len(fit.design.y)
    if kind == "parametric":
        fit = with_copies(fit, copies(rows.weights, rng)) if rounds else fit
        return fit.design.with_response(fit.simulate(rng))
    if kind == "clusters":
        assert rows.groups is not None
        present = np.unique(rows.groups[rows.weights > 0])
        counts = np.bincount(rng.choice(present, len(present)), minlength=rows.groups.max() + 1)
        return rows.take(np.repeat(np.arange(n), counts[rows.groups]))
    if rounds:
        total = rows.weights.sum()
        drawn = rng.choice(n, round(total), p=rows.weights / total)
        return unweighted(rows, drawn)
    return rows.take(rng.integers(n, size=n))
