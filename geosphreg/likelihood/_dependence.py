"""Errors that are correlated in time or space, in readable form.

The density is a product over the rows, each given its nearest earlier ones (Vecchia, 1988). A
neighbour's response is carried from its own mean to the row's, and the row's *centre* is the
direction of

    μ + Σ w (carried response - μ),

with the weights w of kriging. The error about that centre is the family's, and its variance is the
share that kriging leaves. So each factor is a density on the sphere. With small scatter the whole
is a Gaussian process with a nugget.
"""

from collections.abc import Hashable
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple

import autograd.numpy as anp
import numpy as np

from geosphreg._data import Data
from geosphreg._errors import InputError
from geosphreg._numerics._linalg import dot
from geosphreg._numerics._neighbours import predecessors
from geosphreg._typing import Array, Boxed, Point
from geosphreg.families._mixture import log_mean
from geosphreg.geometry._groups import DIRECTIONS, Group
from geosphreg.geometry._sphere import direction, rotated
from geosphreg.geometry._sphere_maps import transport
from geosphreg.priors._correlation import (
    USUAL_ORDER,
    CorrelationPrior,
    blocks_of,
    nugget_of,
    order_of,
)
from geosphreg.terms._correlation import Correlation

#: The squared length of a sum below which a row's neighbours disagree.
SHORT = 0.5


@dataclass(frozen=True, eq=False)
class Dependence:
    """A `term`, with what tuning has settled of it. Its blocks are those of `start`."""

    term: Correlation
    #: For each input, a range midway between the spacing of the rows and their extent.
    usual: Array
    #: The ranges by which the neighbours are found. A fit starts from them, and from the next two.
    metric: Array
    nugget: float
    order: float
    #: For each input, a typical step from a row to its nearest earlier neighbour.
    spacing: Array
    neighbours: int = 6
    #: Stands for the variance of the errors where κ is no parameter, to weigh known ones against.
    variance: float = 1.0
    #: If rows may be reversed or outliers: the κ of a round error, and the logarithms of their odds
    #: against an ordinary row, where that has the density exp(κ cos θ).
    mixture: tuple[float, ...] = ()
    #: The images of a response, if it is an axis or a rotation.
    group: Group = DIRECTIONS
    #: The last few `sites` that it has seen, each with its `graph`.
    _graphs: list[tuple[Array, tuple[Array, Array]]] = field(default_factory=list, init=False)

    @classmethod
    def of(cls, term: Correlation, sites: Array) -> "Dependence":
        """Before anything is known of the responses."""
        tracks = np.unique(sites[0], return_inverse=True)[1]
        counts = np.bincount(tracks)
        spreads = [np.var(x - (np.bincount(tracks, x) / counts)[tracks]) for x in sites[1:]]
        extents = np.sqrt(np.add.reduceat(spreads, term.firsts))
        sizes = abs(sites[1:][term.firsts]).max(axis=1)
        for part, extent, size in zip(term.inputs, extents, sizes, strict=True):
            if extent <= 1e-13 * size:
                within = " within any track" * bool(term.track)
                raise InputError(f"{term.name}: {part.text} does not vary{within}")
        dimension = sum(width - (width > 1) for width in term.widths)
        usual = extents / counts.mean() ** (0.5 / dimension)
        return cls(term, usual, usual, 0.1, term.order or USUAL_ORDER, usual)

    def __getstate__(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)} | {"_graphs": []}

    @property
    def has_free_order(self) -> bool:
        """Below 1, the order is a parameter unless the user has set it."""
        return self.term.order is None and self.order < 1

    @property
    def key(self) -> tuple[Hashable, ...]:
        """Those with equal keys have the same traces."""
        return self.has_free_order or self.order, *self.term.widths, bool(self.mixture), self.group

    @property
    def start(self) -> Point:
        return blocks_of(self.metric, self.nugget, self.order if self.has_free_order else None)

    def at(self, point: Point | None = None) -> "Correlated":
        """With the blocks that are among those of `point`; by default, at its `start`."""
        start = self.start
        return Correlated(self, {name: point[name] for name in start} if point else start)

    @property
    def prior(self) -> CorrelationPrior:
        """That of a penalised model."""
        prior = CorrelationPrior(self.usual, self.spacing, self.order)
        return replace(prior, reference=float(prior.novelty(self.start)[0]))

    def scaled(self, sites: Array) -> Array:
        """The `sites` in units of the `metric`."""
        return sites / np.append(1, self.metric.repeat(self.term.widths))[:, None]

    def graph(self, sites: Array) -> tuple[Array, Array]:
        """The order (n,) of the rows, and each one's neighbours (m, n), where -1 is none."""
        found = next((graph for seen, graph in self._graphs if seen is sites), None)
        if found is None:
            found = predecessors(self.scaled(sites), max(min(self.neighbours, len(sites.T) - 1), 1))
        others = [each for each in self._graphs if each[0] is not sites]
        self._graphs[:] = [*others[-2:], (sites, found)]
        return found

    def parameters(self, blocks: Point, variance: Boxed, has_known: bool) -> Boxed:
        """Those of `covariance`: log ranges, the nugget, and any order and weight of known ones."""
        others = [order_of(blocks, 0)] * self.has_free_order + [np.ones(1) / variance] * has_known
        return anp.concatenate([anp.log(blocks["range"]), nugget_of(blocks), *others])

    def covariance(
        self, parameters: Boxed, steps: Boxed, both: Boxed, same: Boxed, known: Boxed
    ) -> Boxed:
        """That of two errors whose sites differ by the `steps`, as a multiple of a variance.

        The others are 1 if `both` rows are present, and if they are the `same`; and what such a
        row's `known` variance is.
        """
        count = len(self.metric)
        logs = (parameters[k] for k in np.arange(count).repeat(self.term.widths))
        squares = sum((x * x + 1e-60) * anp.exp(-2 * k) for x, k in zip(steps, logs, strict=True))
        nugget = parameters[count]
        noise = known * parameters[-1] if len(parameters) > count + 1 + self.has_free_order else 0
        if self.order > 1:  # Matérn's
            d = anp.sqrt(2 * self.order * squares)
            kernel = (1 + d + d * d / 3 * (self.order > 2)) * anp.exp(-d)
        else:  # the powered exponential is as rough as Matérn's, and needs no Bessel function
            order = parameters[count + 1] if self.has_free_order else self.order
            kernel = anp.exp(-anp.exp(order * anp.log(squares)))
        return (1 - nugget) * kernel * both + nugget * same + noise

    def given(self, parameters: Boxed, mean: Boxed, data: Data) -> tuple[Boxed, Boxed]:
        """Each row's centre (p, n), and the share (n,) of its variance that is left."""
        index = with_own(self.graph(data.sites)[1], np.arange(data.n)).T
        same = np.eye(size := index.shape[1])
        present, x = (index != index[:, -1:]) + same[-1], data.sites[1:, index]
        known = data.known.sum(axis=0)[index, None] * same * (1 - same[-1])
        steps, both = x[..., None] - x[:, :, None], present[..., None] * present[:, None]
        K = self.covariance(parameters, steps, both, same, known)
        weights = anp.linalg.solve(K[:, :-1, :-1], K[:, :-1, -1:])[..., 0]
        settings = self.mixture, self.group, transport
        pulls = (
            weights[:, j] * pull(mean, mean[:, rows], data.y[:, rows], *settings)
            for j, rows in enumerate(index.T[: size - 1])
        )
        sums, left = mean + sum(pulls), 1 - anp.sum(weights * K[:, -1, :-1], axis=1)
        return direction(sums), left / agreement(dot(sums, sums)[0])


class Correlated(NamedTuple):
    """A `Dependence` with its parameters fixed."""

    model: Dependence
    blocks: Point


def agreement(squares: Boxed) -> Boxed:
    """What a row's variance is divided by, where its sum has these squared lengths.

    It is 1 unless the pulls all but cancel the mean. Where they do the centre is not defined, and a
    fit could turn it to the response. So the error then fades to a uniform one.
    """
    short = anp.maximum(1 - squares / SHORT, 0)
    return 1 - (1 - 1e-12) * short * short * short


def with_own(neighbours: Array, rows: Array) -> Array:
    """The `neighbours` (m, n) of some `rows`, and then those. A row stands in for any it lacks."""
    return np.vstack([np.where(neighbours < 0, rows, neighbours), rows])


def pull(
    mean: Boxed, theirs: Boxed, y: Boxed, mixture: Boxed, group: Group, carry: Any = None
) -> Boxed:
    """The chord from each `mean` to a neighbour's response `y`, carried there from `theirs`."""
    sign = 1 - 2 * (dot(mean, theirs) < 0) if group else 1
    return rotated(sign * theirs, mean, sign * cleaned(theirs, y, mixture, group), carry) - mean


def cleaned(mean: Boxed, y: Boxed, mixture: Boxed, group: Group) -> Boxed:
    """What each response is expected to have been. An outlier says nothing, so is at its mean."""
    if not len(mixture):
        return y
    kappa, reversal, outlier = mixture
    logs = [kappa * dot(mean, image) for image in group.images(y)]
    total = anp.logaddexp(
        log_mean([anp.logaddexp(each, reversal - each) for each in logs]), outlier
    )
    signs = (anp.exp(each - total) - anp.exp(reversal - each - total) for each in logs)
    expected = sum(sign * image for sign, image in zip(signs, group.images(y), strict=True))
    return expected / len(logs) + anp.exp(outlier - total) * mean
