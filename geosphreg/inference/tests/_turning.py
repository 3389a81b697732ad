"""Whether a term turns every mean by the same angle, which a link of wide responses cannot do.

The projected and the eigenvector link add one vector for a term, wherever the mean is.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import chdtrc

from geosphreg._typing import Array
from geosphreg.families._rotation_axes import FRAMES
from geosphreg.geometry._rotations import between
from geosphreg.inference._estimate import SphericalEstimate
from geosphreg.likelihood._parameters import unmixed
from geosphreg.solvers._status import CONVERGED
from geosphreg.terms._base import Term

_ROWS, _LEVEL = 5000, 1e-4


def missed_turn(fit: SphericalEstimate) -> Term | None:
    """The clearest, among the linear terms of rotations, or of directions or axes in the plane."""
    can_turn = fit.design.group.is_rotation or fit.spec.shape.p == 2
    if not (can_turn and fit.spec.link._projection and fit.status in CONVERGED):
        return None
    found = min(_tests(fit), key=lambda each: each[0], default=None)
    return found[1] if found and found[0] < _LEVEL else None


def _tests(fit: SphericalEstimate) -> Iterator[tuple[float, Term]]:
    """Pillai's trace, of the residuals as turns against each term's columns."""
    rows = fit.innovations.take(slice(0, None, 1 + fit.design.data.n // _ROWS))
    rows = unmixed(fit.params, rows)[1]
    mean = fit.mean(rows).T
    if fit.design.group.is_rotation:
        turns = [between(mean, rows.y, frame)[1:] for frame in FRAMES]
    else:
        turns = [mean[:1] * rows.y[1:] - mean[1:] * rows.y[:1]]

    def span(block: Array) -> Array:
        centred = block - np.average(block, 1, rows.weights, keepdims=True)
        axes, sizes, _ = np.linalg.svd((centred * np.sqrt(rows.weights)).T, full_matrices=False)
        return axes[:, sizes > 1e-9 * sizes[0]]

    for term in (each for each in fit.spec.terms if each.block == "xe"):
        for residuals in turns:
            cosines = span(rows.xe[term.span]).T @ span(residuals)
            statistic = min(rows.n, rows.weights.sum()) * np.sum(cosines**2)
            yield chdtrc(max(cosines.size, 1), statistic), term
