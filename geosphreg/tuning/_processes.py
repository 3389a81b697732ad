"""Learning Gaussian processes: their length scales on a sample, and their variances on all rows."""

from collections.abc import Callable, Sequence
from itertools import compress
from typing import NamedTuple, cast

import numpy as np

from geosphreg._typing import Array
from geosphreg.links._basis import Basis
from geosphreg.terms._process import FEW_FUNCTIONS, ORDERS, Kernel, Process
from geosphreg.terms._random import Levels
from geosphreg.tuning._features import FixedFeatures, KernelFeatures
from geosphreg.tuning._linearised import Linearised
from geosphreg.tuning._marginal import Hyperparameters, MarginalLikelihood
from geosphreg.tuning._mixed import MixedModels
from geosphreg.tuning._priors import Priors

#: A function is kept only if it has this many degrees of freedom.
_LEAST_EDF = 0.01
#: Minus the log prior of each of the orders. Too rough a kernel costs little, and too smooth a one
#: can swing wildly between the rows.
_ORDER_COSTS = dict(zip(ORDERS, (0.0, 4.0, 6.0), strict=True))
#: Kernels of these orders fall to 0.8 at one distance, if their log length scales differ by these.
_ORDER_LENGTHS = dict(zip(ORDERS, (0.76, 0.0, -0.34), strict=True))
#: An order that is so far behind the best in its log posterior is of no interest.
_BEHIND = 4.0
#: Other knots would change the log marginal likelihood by far more than this.
_TOLERANCE = 0.3


class LengthScales(NamedTuple):
    """The `kernels` of the smooths in `model` so far, and the optimum `found` of `marginal`."""

    model: Linearised
    kernels: list[Kernel]
    marginal: MarginalLikelihood
    found: Hyperparameters
    #: Minus the log prior of the kernels' order.
    order_cost: float = 0.0

    @property
    def cost(self) -> float:
        return self.found.cost + self.order_cost

    def reweighted(self) -> Linearised:
        """`model`, with any known variances weighed against the scatter that is left."""
        if not len(self.model.data.known) or self.model.kriging is not None:
            return self.model
        return self.model.reweighted(self.found.residuals, self.marginal.leverages(self.found))


class LearntProcesses(NamedTuple):
    """The `basis` of the processes that are kept, and the link's `strengths`."""

    basis: Basis
    #: (p, m): of its functions, and then of its levels.
    coefficients: Array
    strengths: Array
    edf: float
    #: Of an error, along one axis.
    variance: float
    #: The determinant's part of minus the log marginal likelihood, for the rows of any model.
    complexity: Callable[[Linearised], float]


class ProcessTuner:
    """Learns the kernels and variances of these `terms`, together with the link's strengths."""

    def __init__(self, terms: Sequence[Process], priors: Priors) -> None:
        self.models, self._orders = MixedModels(terms, priors), dict(_ORDER_COSTS)
        read = {each for term in terms if term.n_lengths for each in term.variables}
        if priors.spec.dependence and read & set(priors.spec.dependence.term.variables):
            del self._orders[ORDERS[0]]  # it could not be told from the correlated errors

    def rough(self, model: Linearised, start: LengthScales | None = None) -> LengthScales:
        """Learn the length scales with few knots."""
        logs = start.found.logs if start else self.models.first_logs(model)
        return self._improved(model, self.models.kernels, logs, FEW_FUNCTIONS)

    def fine(self, rough: LengthScales) -> LengthScales:
        """Learn them with all the knots, under the best order of kernel."""
        return min(
            self.each_order(rough.reweighted(), rough.found.logs), key=lambda each: each.cost
        )

    def each_order(self, model: Linearised, start: list[Array]) -> list[LengthScales]:
        """The optimum for each order that the smooths may have, unless it is far behind.

        The `start` is for the middle order, and its optimum is where the others set out from.
        """
        kernels = self.models.kernels
        is_free = [bool(each.term.n_lengths and not each.term.order) for each in kernels]
        if not any(is_free):
            return [self._improved(model, kernels, start)]
        trials: list[LengthScales] = []
        for order in sorted(self._orders, key=lambda order: order != ORDERS[1]):
            own = [each._replace(order=each.term.order or order) for each in kernels]
            logs = [each.copy() for each in (trials[0].found.logs if trials else start)]
            for each in compress(logs[self.models.n_strengths(model) :], is_free):
                each[1:] += _ORDER_LENGTHS[order]
            bar = min((each.cost for each in trials), default=np.inf) + _BEHIND
            trial = self._improved(model, own, logs, bar=bar - self._orders[order])
            trials.append(trial._replace(order_cost=self._orders[order]))
        return trials

    def _improved(
        self,
        model: Linearised,
        kernels: list[Kernel],
        start: list[Array],
        most: float = np.inf,
        bar: float = np.inf,
    ) -> LengthScales:
        """A few knots can span a very smooth process, but not once its length scales shrink."""
        marginal = self.models.of_kernels(model, kernels, start, most)
        found = marginal.optimum(start, _TOLERANCE, bar)
        has_shrunk = any((a < b)[1:].any() for a, b in zip(found.logs, start, strict=True))
        if has_shrunk and any(each.order == np.inf for each in kernels):
            again = self.models.of_kernels(model, kernels, found.logs, most)
            if _n_knots(again) > 1.2 * _n_knots(marginal):
                return self._improved(model, kernels, found.logs, most, bar)
        return LengthScales(model, kernels, marginal, found)

    def learnt(self, model: Linearised, lengths: LengthScales) -> LearntProcesses:
        """Learn the variances on all rows; drop a process that lowers the marginal likelihood."""
        logs, first = lengths.found.logs, self.models.n_strengths(model)
        basis = self.models.whole_basis(lengths.model, lengths.kernels, logs)
        marginal = self.models.of_basis(model, basis)
        found, kept = _pruned(marginal, [each[:1] for each in logs], first)
        terms, levels, coefficients = [], [], [np.empty((0, model.axes.shape[1]))]
        for j, k in enumerate(kept[first:], first):
            own = basis.parts[k - first].times(float(np.exp(found.logs[j][0])))
            if isinstance(own, Levels):
                levels.append(own)
                coefficients.append(found.coefficients[j])
                continue
            sizes = own.amplitude * np.sum(cast(FixedFeatures, marginal.blocks[k]).columns ** 2, 0)
            terms.append(own.take(used := sizes >= min(_LEAST_EDF, sizes.max())))
            coefficients.append(found.coefficients[j][used])

        def complexity(other: Linearised) -> float:
            whole = self.models.of_basis(other, basis)
            there = MarginalLikelihood(whole.rows, [whole.blocks[k] for k in kept])
            return there.at(np.concatenate([[], *found.logs])).complexity

        return LearntProcesses(
            Basis(tuple(terms), tuple(levels)),
            model.axes @ np.vstack(coefficients).T,
            np.exp(-np.concatenate([[], *found.logs[:first]])),
            marginal.rows.d * sum(found.edf),
            found.variance,
            complexity,
        )


def _n_knots(marginal: MarginalLikelihood) -> int:
    return sum(len(each.knots) for each in marginal.blocks if isinstance(each, KernelFeatures))


def _pruned(
    marginal: MarginalLikelihood, start: list[Array], first: int
) -> tuple[Hyperparameters, list[int]]:
    """The optimum and its blocks, once those from `first` on that do not raise it have gone."""
    found, kept = marginal.optimum(start), list(range(len(start)))
    for k in sorted(kept[first:], key=found.edf.__getitem__):
        others = [j for j in kept if j != k]
        smaller = MarginalLikelihood(marginal.rows, [marginal.blocks[j] for j in others])
        trial = smaller.optimum([found.logs[kept.index(j)] for j in others], bar=found.cost)
        if trial.cost < found.cost:
            found, kept = trial, others
    return found, kept
