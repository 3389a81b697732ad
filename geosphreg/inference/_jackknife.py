"""The spread of the estimates, from refits that each leave out a row or a group.

With few rows for each parameter a fit overstates what it knows, and so does any simulation from
it. Leaving rows out shows how much it rests on each.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from geosphreg._numerics._linalg import T
from geosphreg._numerics._parallel import one_thread
from geosphreg._typing import Array
from geosphreg.data._dataset import Dataset
from geosphreg.inference._covariance import Covariance
from geosphreg.likelihood._parameters import Parameters
from geosphreg.search._routes import route_for
from geosphreg.solvers._status import CONVERGED, Status

if TYPE_CHECKING:
    from geosphreg.inference._estimate import SphericalEstimate

#: More rows or groups than this are dealt into this many blocks.
_BLOCKS = 100


class Refit(NamedTuple):
    """A fit without the weights `removed` from `rows`, which are `size` standard deviations."""

    params: Parameters
    rows: Array
    removed: Array
    size: float


class Jackknife(Covariance):
    """It is never below the observed covariance: a level with one row cannot be left out."""

    def __init__(self, fit: "SphericalEstimate") -> None:
        super().__init__(fit, "jackknife")
        self.refits: list[Refit] = []
        # The optimum is the same by any route, and the default is the quickest.
        self._fit = replace(fit, route=route_for(fit.spec))
        if fit.status not in CONVERGED:
            return
        rows, statuses = fit.dataset.rows, []
        with one_thread():
            for removed, size in _removals(rows.weights, rows.groups):
                end = self._fit.climb(self._weighted(rows.weights - removed), None, 0)
                statuses.append(end.status)
                if end.status is not Status.FAILED:
                    members = np.flatnonzero(removed)
                    self.refits.append(Refit(end.params, members, removed[members], size))
        self.df = min(max(fit.n_units, len(statuses)), _BLOCKS) - 1
        if stuck := sum(status not in CONVERGED for status in statuses):
            self.notes.append(f"{stuck} of the jackknife's {len(statuses)} refits did not converge")
        if 5 * stuck > len(statuses):
            self.troubles.append(
                f"{self.notes[-1]}, so its intervals are rough; simplify the model"
            )

    def weights_without(self, numbers: Sequence[int]) -> Array:
        """The rows' weights, less what each of those refits removes."""
        weights = self._fit.dataset.rows.weights.copy()
        for number in numbers:
            weights[self.refits[number].rows] -= self.refits[number].removed
        return weights

    def fresh_without(self, numbers: Sequence[int], n_starts: int) -> "SphericalEstimate":
        """A fit from scratch, without what each of those refits removes."""
        with one_thread():
            return self._fit.fresh(self._weighted(self.weights_without(numbers)), n_starts, seed=0)

    def _weighted(self, weights: Array) -> Dataset:
        dataset = self._fit.dataset
        return dataset.with_rows(replace(dataset.rows, weights=weights))

    def deviations(self, function: Callable[[Parameters], Array]) -> Array:
        """Values (refits, ...) whose products, summed over the refits, are the covariance."""
        centre, share = function(self.params), np.sqrt(1 - 1 / (self.df + 1))
        moves = [(function(refit.params) - centre) * share / refit.size for refit in self.refits]
        return np.array(moves or [0 * centre])

    def propagate(self, function: Callable[[Parameters], Array]) -> Array:
        floor, moves = super().propagate(function), np.moveaxis(self.deviations(function), 0, -1)
        excess, axes = np.linalg.eigh(np.nan_to_num(moves @ T(moves) - floor))
        return floor + (axes * np.maximum(excess, 0)[..., None, :]) @ T(axes)

    def candidates(self, function: Callable[[Parameters], Array]) -> list[Array]:
        return [*super().candidates(function), self.deviations(function)]


def _removals(weights: Array, groups: Array | None) -> Iterator[tuple[Array, float]]:
    """The weight to take from each row, and how many standard deviations that is.

    A weight counts rows, so it has a standard deviation of its square root, and loses one at most.
    """
    counted = weights > 0
    units = np.cumsum(counted) - 1 if groups is None else groups
    present = np.unique(units[counted])
    for block in np.array_split(np.random.default_rng(0).permutation(present), _BLOCKS):
        if (members := np.isin(units, block) & counted).any():
            roots = np.sqrt(weights[members])
            size = float(min(roots.min(), 1 / roots.max())) if groups is None else 1.0
            removed = size * np.sqrt(weights) if groups is None else weights
            yield members * np.where(removed > (1 - 1e-9) * weights, weights, removed), size
