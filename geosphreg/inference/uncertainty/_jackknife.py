"""The spread of the estimates, from refits that each leave out a row or a group (Tukey, 1958).

With few rows for each parameter a fit overstates what it knows, and so does any simulation from
it. Leaving rows out shows how much it rests on each.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from geosphreg._numerics._linalg import T, positive_root
from geosphreg._numerics._parallel import Pool
from geosphreg._typing import Array
from geosphreg.inference._estimate import SphericalEstimate
from geosphreg.inference._sample_size import first_blocks, numbers_per, random_blocks
from geosphreg.inference.uncertainty._base import Quantity, Uncertainty, products
from geosphreg.inference.uncertainty._wald import Observed
from geosphreg.likelihood._parameters import Parameters
from geosphreg.search._local import LocalFit
from geosphreg.solvers._status import CONVERGED, Status

#: More rows or groups than this are dealt into this many blocks.
_BLOCKS = 100


class Jackknife(Observed):
    """The jackknife covariance, floored at the observed one: a lone row cannot be left out.

    With a `share` below 1, only that share of the blocks are left out, and the kind `rest` speaks
    for the others.
    """

    name = method = "jackknife"

    def __init__(
        self, fit: SphericalEstimate, share: float = 1.0, rest: Uncertainty | None = None
    ) -> None:
        super().__init__(fit)
        self._share, self._rest, self._refits = share, rest, list[tuple[Parameters, float]]()
        blocks = random_blocks(fit.design, _BLOCKS)
        count = min(max(fit.n_units, blocks.max() + 1), _BLOCKS)
        self.name, self.df = self.method, (count - 1) / share
        self.rounding = share * 0.5 / numbers_per(fit, fit.edf)
        if rest is not None:
            self.notes = list(rest.notes)
            self.name = f"{np.clip(share, 0.01, 0.99):.0%} jackknife, else {rest.name}"
            self.method = f"jackknife+{rest.method}"
            self.df = 1 / (1 / self.df + (1 - share) / rest.df)
        if fit.status in CONVERGED:
            self._leave_out(list(first_blocks(blocks, share)), 1 - 1 / count)

    def _leave_out(self, blocks: list[tuple[Array, float]], factor: float) -> None:
        fit, stuck = self.fit.by_default_route, 0
        with Pool(1, None, "jackknife", len(blocks)) as pool:
            refits = pool.map(partial(_without, fit), [rows for rows, _ in blocks])
            for (_, weight), (end, size) in zip(blocks, refits, strict=True):
                stuck += end.status not in CONVERGED
                if end.status is not Status.FAILED:
                    self._refits.append((end.params, np.sqrt(weight * factor) / size))
        if stuck:
            self.notes.append(f"{stuck} of the jackknife's {len(blocks)} refits did not converge")
        if 5 * stuck > len(blocks):
            self.troubles.append(
                f"{self.notes[-1]}, so its intervals are rough; simplify the model"
            )

    def _tangent_root(self) -> Array:
        return self.laplace.root

    def _boundary_directions(self) -> Iterator[Array]:
        return iter(())

    def _roots(self, quantity: Quantity, along: Array | None) -> tuple[Array, Array, Array]:
        """Roots of the refits' covariance, of the observed one that is its floor, and of `rest`."""
        centre, observed = quantity(self.fit.params), super().root(quantity, along)
        moves = [(quantity(params) - centre) * scale for params, scale in self._refits]
        rest = observed[:0] if self._rest is None else self._rest.root(quantity, along)
        return (
            np.array(moves or [0 * centre]),
            observed * self._share**0.5,
            rest * (1 - self._share) ** 0.5,
        )

    def root(self, quantity: Quantity, along: Array | None = None) -> Array:
        """The root of the refits or of their floor, whichever is wider `along` that direction."""
        refits, floor, rest = self._roots(quantity, along)
        along = np.ones(floor.shape[1:]) if along is None else along
        sizes = [np.linalg.norm(np.tensordot(each, along, along.ndim)) for each in (refits, floor)]
        return np.concatenate([refits if sizes[0] > sizes[1] else floor, rest])

    def covariance(self, quantity: Quantity, added: Array | float = 0.0) -> Array:
        refits, floor, rest = map(products, self._roots(quantity, None))
        excess = positive_root(refits - floor - self._share * added)
        return rest + floor + added + excess @ T(excess)


def _without(fit: SphericalEstimate, rows: Array) -> tuple[LocalFit, float]:
    """A refit with less weight on some rows, and how many standard deviations that was.

    A weight counts rows, so it has a standard deviation of its square root, and loses one at most.
    """
    weights = fit.design.weights.copy()
    roots, size = np.sqrt(weights[rows]), 1.0
    if fit.design.groups is None:
        size = float(min(roots.min(), 1 / roots.max()))
    left = weights[rows] - size * roots if fit.design.groups is None else 0 * roots
    # Dependent rows leave out an innovation, so the row itself stays as a neighbour of others.
    least = 1e-9 * bool(fit.spec.dependence and fit.design.groups is None)
    weights[rows] = np.where(left < 1e-9 * weights[rows], least, left)
    return fit.local_fit(replace(fit.design, weights=weights), None, 0), size
