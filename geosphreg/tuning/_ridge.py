"""The link's own terms in the linear model, and the penalty that their variances give."""

from collections.abc import Sequence

import numpy as np

from geosphreg._data import Data
from geosphreg._typing import Array
from geosphreg.likelihood._penalty import Penalty
from geosphreg.likelihood._specification import Specification
from geosphreg.links._mobius import Mobius
from geosphreg.tuning._linearised import Linearised, xs_centre
from geosphreg.tuning._terms import Plane


class Ridge:
    """A variance for each term of xe, and then one for xs. Only the Möbius link has any.

    A term's size is the mean square of what it adds to t, beyond a constant and the terms that it
    is an interaction of. That does not depend on units, origins or reference levels.
    """

    def __init__(self, spec: Specification, data: Data) -> None:
        assert spec.shrinkage is not None
        is_mobius, shares = (
            isinstance(spec.link._parametric, Mobius),
            data.weights / data.weights.sum(),
        )
        xe, xs = (block if is_mobius else block[:0] for block in (data.xe, data.xs))
        self._xs_centre = xs_centre(data)[: len(xs)]
        deviations = xs - (xs @ shares)[:, None]
        self._xs_spread = np.sqrt(np.sum(deviations**2 @ shares) / max(len(xs) - 1, 1)) + 1e-12

        is_constant = np.ptp(xe, axis=1) == 0
        constants = np.flatnonzero(is_constant & xe.any(axis=1)).tolist()
        terms = spec.shrinkage.terms or tuple(((j,), ()) for j in range(len(xe)))
        self._terms = [
            own for term, _ in terms if len(xe) and (own := [j for j in term if not is_constant[j]])
        ]
        #: Takes xe to columns of mean square one, which are uncorrelated within a term.
        self._whitening = np.eye(len(xe))
        gram = (xe * shares) @ xe.T
        for term, margins in terms if len(xe) else ():
            if varying := [j for j in term if not is_constant[j]]:
                self._whitening[varying] = _whitened(gram, varying, [*constants, *margins])

    @property
    def size(self) -> int:
        return len(self._terms) + bool(len(self._xs_centre))

    def columns(self, model: Linearised) -> list[Array]:
        """Each term's (n, m), before the rows are scaled."""
        found = [(self._whitening[own] @ model.data.xe).T for own in self._terms]
        if len(self._xs_centre):
            found.append(model.spherical_columns(self._xs_centre) / self._xs_spread)
        return found

    def planes(self, columns: Sequence[Array], count: float) -> list[Plane]:
        return [Plane(each, count, kin=k < len(self._terms)) for k, each in enumerate(columns)]

    def applied(self, penalty: Penalty, strengths: Array) -> Penalty:
        """`penalty` with these reciprocal variances. The intercept takes the weakest of xe."""
        own = strengths[: len(self._terms)]
        roots = np.full(len(self._whitening), np.sqrt(own.min() if len(own) else 1))
        for columns, strength in zip(self._terms, own, strict=True):
            roots[columns] = np.sqrt(strength)
        spherical = np.sqrt(strengths[-1]) * self._xs_spread if len(self._xs_centre) else 0.0
        slopes = np.linalg.inv(self._whitening) * roots
        return penalty._replace(
            slopes=slopes, spherical=float(spherical), xs_centre=self._xs_centre
        )


def _whitened(gram: Array, own: list[int], margins: list[int]) -> Array:
    """Rows that give the columns `own`, less their regression on `margins`, and whitened."""
    rows = np.eye(len(gram))[own]
    inverse = np.linalg.pinv(gram[np.ix_(margins, margins)], 1e-12, hermitian=True)
    rows[:, margins] -= gram[np.ix_(own, margins)] @ inverse
    variances, axes = np.linalg.eigh(rows @ gram @ rows.T)
    floor = 1e-12 * gram.diagonal()[own].max()
    # What the margins explain whole, such as an empty cell, is left at its own size.
    variances = np.where(variances > floor, variances, 1e12 * floor)
    return (axes / np.sqrt(variances)).T @ rows
