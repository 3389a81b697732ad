"""Whether the reversed rows are exactly opposite the others."""

from dataclasses import dataclass

import numpy as np
from scipy.special import fdtrc, fdtri

from geosphreg import _checks
from geosphreg._errors import InputError
from geosphreg._numerics._linalg import group_sums
from geosphreg._typing import Array
from geosphreg.geometry._sphere import carried_axes
from geosphreg.inference._estimate import AnyFit, SphericalEstimate
from geosphreg.inference.tests._past_levels import PastLevels
from geosphreg.likelihood._parameters import memberships_at, relative_kappa, unmixed
from geosphreg.tuning._linearised import linearised


@dataclass(frozen=True)
class ReversalTest:
    """The result of `reversal_test`.

    Attributes
    ----------
    degrees : float
        The angle between the normal rows and the reversed ones turned back, given the covariates.
    critical_degrees : float
        The angle at which the test would reject, in the direction of the one observed.
    pvalue : float
    n_normal, n_reversed : float
    grade : str
        "negative" if the test rejects. Otherwise "A", "B" or "C" for a critical angle of at most 5,
        10 or 20 degrees, and "indeterminate" beyond, as in McFadden and McElhinny (1990).
    """

    degrees: float
    critical_degrees: float
    pvalue: float
    n_normal: float
    n_reversed: float
    grade: str


def reversal_test(fit: AnyFit, level: float = 0.95) -> ReversalTest:
    """Test that the two polarities of a fit with ``symmetry="polarity"`` are antipodal.

    The residuals, with the reversed rows turned back, are regressed on polarity beside the model's
    own terms, and Hotelling's test is made of its slope. Groups of the model are allowed for.

    Parameters
    ----------
    fit : Fit
    level : float
        The test rejects if its p-value is below 1 - level.

    Returns
    -------
    ReversalTest
    """
    estimate, level = SphericalEstimate.of(fit), _checks.level(level)
    if estimate.spec.mixing.symmetry != "polarity":
        raise InputError("fit: a reversal test needs a model with symmetry='polarity'")
    params, data, basis = estimate.params, estimate.design.data, estimate.spec.link._basis
    chances, rows = memberships_at(params, data), unmixed(params, estimate.innovations)[1]
    is_reversed = chances["reversed"] > chances["normal"]
    counts = [float(rows.weights @ side) for side in (~is_reversed, is_reversed)]
    if min(counts) < 1:
        raise InputError("fit: all of its rows have one polarity, so there is nothing to compare")

    axes, d = carried_axes(rows.y_frame, estimate.mean(data)), len(data.y) - 1
    roots = np.sqrt(rows.weights * relative_kappa(params, rows))[:, None]
    model = linearised(params, data)
    polarity = model.filtered(roots * is_reversed[:, None])
    both = np.hstack([polarity, roots * np.einsum("ijk,ki->ij", axes, rows.y)])
    free = model.filtered(roots * np.vstack([np.ones(data.n), data.xs, data.xe]).T)
    ridged = model.filtered(roots * basis.features(data).T) if basis else free[:, :0]
    levels = PastLevels(basis.levels if basis else (), data, roots, model.filter)
    both, free, ridged = map(levels, (both, free, ridged))
    left, used = _residuals(both, free, ridged)
    x, r, size = left[:, 0], left[:, 1:], left[:, 0] @ both[:, 0]
    if size < 1e-8 * np.sum(both[:, 0] ** 2):
        raise InputError("fit: its covariates decide each row's polarity, so there is no test")
    shift = x @ both[:, 1:] / size
    r, spare = r - np.outer(x, shift), sum(counts) - used - 1
    if (groups := levels.groups(estimate.design.clusters)) is None:
        covariance = r.T @ r / max(spare, 1) / size
    else:
        scores, spare = group_sums(r * x[:, None], groups) / size, float(groups.max()) - 1
        covariance = scores.T @ scores * (spare + 2) / max(spare, 1)
    if (df := spare - d + 1) < 1:
        raise InputError("fit: it has too few rows or groups for a reversal test")

    ratio = shift @ np.linalg.solve(covariance, shift) * df / (spare * d)
    length, pvalue = np.linalg.norm(shift), float(fdtrc(d, df, ratio))
    degrees, critical = (
        float(np.degrees(2 * np.arcsin(min(chord / 2, 1))))
        for chord in (length, length * np.sqrt(fdtri(d, df, level) / (ratio + 1e-300)))
    )
    grades = (grade for grade, most in zip("ABC", (5, 10, 20), strict=True) if critical <= most)
    grade = "negative" if pvalue < 1 - level else next(grades, "indeterminate")
    return ReversalTest(degrees, critical, pvalue, counts[0], counts[1], grade)


def _residuals(columns: Array, free: Array, ridged: Array) -> tuple[Array, float]:
    """The residuals and edf of a regression on `free` and, under a ridge of one, `ridged`."""
    X = np.hstack([free / (np.linalg.norm(free, axis=0) + 1e-300), ridged])
    gram = X.T @ X
    inverse = np.linalg.inv(
        gram + np.diag(np.where(np.arange(len(gram)) < free.shape[1], 1e-10, 1))
    )
    return columns - X @ (inverse @ (X.T @ columns)), float(np.vdot(inverse, gram))
