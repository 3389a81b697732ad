"""Learning Gaussian processes: their length scales on a sample, and their variances on all rows."""

from collections.abc import Callable, Sequence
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
#: The log marginal likelihood that may be left, for each knot. Other knots would change it more;
#: and more again, in proportion, if the smooths have over so many degrees of freedom.
_TOLERANCE, _SUPPLE = 1e-3, 7


class LengthScales(NamedTuple):
    """The `kernels` of the smooths in `model` so far, and the optimum `found` of `marginal`."""

    model: Linearised
    kernels: list[Kernel]
    marginal: MarginalLikelihood
    found: Hyperparameters
    #: The most knots that a smooth was allowed.
    most: float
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
        self.models = MixedModels(terms, priors)
        #: Whether the order of each kernel is to be chosen; and the orders, with their costs.
        self._is_free = [bool(k.term.n_lengths and not k.term.order) for k in self.models.kernels]
        usual = {ORDERS[1]: 0.0}
        self._orders = usual | _ORDER_COSTS if any(self._is_free) else usual
        read = {each for term in terms if term.n_lengths for each in term.variables}
        if priors.spec.dependence and read & set(priors.spec.dependence.term.variables):
            self._orders.pop(ORDERS[0], None)  # it could not be told from the correlated errors

    def rough(self, model: Linearised, start: LengthScales | None = None) -> LengthScales:
        """Learn the length scales with few knots."""
        logs = start.found.logs if start else self.models.first_logs(model)
        return self._improved(model, self.models.kernels, logs, FEW_FUNCTIONS)

    def fine(self, rough: LengthScales) -> LengthScales:
        """Learn them with all the knots, under the best order of kernel.

        The order 3/2, which `rough` has, comes first. The others set out from its optimum, and
        one that beats it with as many knots is taken.
        """
        model, logs, trials = rough.reweighted(), rough.found.logs, list[LengthScales]()
        first = self.models.n_strengths(model)
        slack = max(sum(rough.found.edf[first : first + len(self._is_free)]) / _SUPPLE, 1)
        for order in self._orders:
            start = list(trials[0].found.logs if trials else logs)
            for k in first + np.flatnonzero(self._is_free):
                start[k] = _alike(start[k], order)
            bar = min((each.cost for each in trials), default=np.inf)
            trials.append(self._of_order(order, model, start, bar, slack))
            if trials[-1].cost < trials[0].cost and len({_n_knots(k.marginal) for k in trials}) < 2:
                break
        return min(trials, key=lambda each: each.cost)

    def each_order(self, model: Linearised, start: list[Array]) -> list[LengthScales]:
        """The optimum for each order that the smooths may have."""
        return [self._of_order(order, model, start) for order in self._orders]

    def _of_order(
        self,
        order: float,
        model: Linearised,
        start: list[Array],
        bar: float = np.inf,
        slack: float = 1,
    ) -> LengthScales:
        """It is left unfinished if it has no hope of a cost below `bar`."""
        pairs = zip(self.models.kernels, self._is_free, strict=True)
        kernels = [each._replace(order=order) if is_free else each for each, is_free in pairs]
        found = self._improved(model, kernels, start, np.inf, bar - self._orders[order], slack)
        return found._replace(order_cost=self._orders[order])

    def _improved(
        self,
        model: Linearised,
        kernels: list[Kernel],
        start: list[Array],
        most: float,
        bar: float = np.inf,
        slack: float = 1,
    ) -> LengthScales:
        """A few knots can span a very smooth process, but not once its length scales shrink."""
        marginal = self.models.of_kernels(model, kernels, start, most)
        found = marginal.optimum(start, slack * _TOLERANCE * (1 + _n_knots(marginal)), bar)
        has_shrunk = any((a < b)[1:].any() for a, b in zip(found.logs, start, strict=True))
        if has_shrunk and any(each.order == np.inf for each in kernels):
            again = self.models.of_kernels(model, kernels, found.logs, most)
            if _n_knots(again) > 1.2 * _n_knots(marginal):
                return self._improved(model, kernels, found.logs, most, bar, slack)
        return LengthScales(model, kernels, marginal, found, most)

    def learnt(self, model: Linearised, lengths: LengthScales) -> LearntProcesses:
        """Learn the variances on all rows; drop a process that lowers the marginal likelihood."""
        logs, first = lengths.found.logs, self.models.n_strengths(model)
        basis = self.models.whole_basis(lengths.model, lengths.kernels, logs, lengths.most)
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


def _alike(logs: Array, order: float) -> Array:
    """The hyperparameters of a kernel of that `order` which is like one of 3/2 with these `logs`.

    Both fall to 0.8 at one distance. But the order 3/2 shows finer detail as its variance grows,
    and a Gaussian kernel that is too long for that has an optimum of its own.
    """
    shifts = 0.76, 0.0, -0.34 - 0.2 * np.logaddexp(0, logs[0])
    return np.append(logs[0], logs[1:] + shifts[ORDERS.index(order)])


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
