"""Learning Gaussian processes: their length scales on a sample, and their variances on all rows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from geosphreg._numerics._linalg import triangle
from geosphreg._typing import Array
from geosphreg.terms._process import (
    FEW_FUNCTIONS,
    ORDERS,
    Functions,
    Kernel,
    Process,
    share_of_basis,
)
from geosphreg.tuning._linearised import Linearised
from geosphreg.tuning._marginal import (
    Features,
    FixedFeatures,
    Hyperparameters,
    KernelFeatures,
    MarginalLikelihood,
)
from geosphreg.tuning._priors import Priors

#: A function is kept only if it has this many degrees of freedom.
_LEAST_EDF = 0.01
#: Minus the log prior of each of the orders. Too rough a kernel costs little, and too smooth a one
#: can swing wildly between the rows.
_ORDER_COSTS = (0.0, 4.0, 6.0)
_BLOCK = 8192


class LengthScales(NamedTuple):
    """The `kernels` of the processes in `model` so far. `found` has the link's terms first."""

    model: Linearised
    kernels: list[Kernel]
    found: Hyperparameters


class LearntProcesses(NamedTuple):
    """The processes that are kept, their `coefficients` (p, m), and the link's `strengths`."""

    functions: list[Functions]
    coefficients: Array
    strengths: Array
    edf: float
    #: Of one coordinate of an error.
    variance: float


class ProcessTuner:
    """Learns the kernels and variances of these `terms`, together with the link's strengths."""

    def __init__(self, terms: Sequence[Process], priors: Priors) -> None:
        self._terms, self._priors, self._d = terms, priors, priors.spec.shape.p - 1
        self._share = share_of_basis(terms, priors.spec.shape.p)

    def rough(self, model: Linearised) -> LengthScales:
        """Learn the length scales with few knots."""
        kernels = [term.kernel(self._priors.data) for term in self._terms]
        start = [np.zeros(1)] * len(self._priors.columns(model))
        for count in (term.n_lengths for term in self._terms):
            start.append(np.append(0, np.full(count, np.log(max(count, 1)) / 2)))
        return self._improved(model, kernels, start, FEW_FUNCTIONS)

    def fine(self, rough: LengthScales) -> LengthScales:
        """Learn them with all the knots, under the best order of kernel."""
        if not any(term.n_lengths for term in self._terms):
            return rough
        model, kernels, found = rough
        trials = (
            self._improved(model, [each._replace(order=order) for each in kernels], found.logs)
            for order in ORDERS
        )
        pairs = zip(trials, _ORDER_COSTS, strict=True)
        return min(pairs, key=lambda pair: pair[0].found.cost + pair[1])[0]

    def _improved(
        self, model: Linearised, kernels: list[Kernel], start: list[Array], most: float = np.inf
    ) -> LengthScales:
        columns = [model.scale * each for each in self._priors.columns(model)]
        data = self._priors.data
        blocks: list[Features] = [*self._priors.features(columns, model.count)]
        for kernel, logs in zip(kernels, start[len(blocks) :], strict=True):
            term, stretched = kernel.term, kernel.stretched(np.exp(logs[1:]))
            count = int(min(term.size(data, self._share), most if term.n_lengths else np.inf))
            knots, points = term.knots(stretched, model.data, data, count), term.points(model.data)
            blocks.append(KernelFeatures(kernel, points, knots, model.scale, model.count))
        marginal = MarginalLikelihood(model.response, model.scale, model.count, self._d)
        return LengthScales(model, kernels, marginal.optimum(blocks, start, 20))

    def learnt(self, model: Linearised, lengths: LengthScales) -> LearntProcesses:
        """Learn the variances on all rows; drop a process that lowers the marginal likelihood."""
        first = len(self._priors.columns(lengths.model))
        rows = lengths.model.data, self._priors.data
        functions = [
            kernel.term.functions(kernel.stretched(np.exp(logs[1:])), *rows, self._share)
            for kernel, logs in zip(lengths.kernels, lengths.found.logs[first:], strict=True)
        ]
        response, free, columns = self._compressed(model, functions)
        blocks = self._priors.features(columns[:first], model.count)
        blocks += [FixedFeatures(each, model.count) for each in columns[first:]]
        marginal = MarginalLikelihood(response, free, model.count, self._d)
        found, kept = _pruned(marginal, blocks, [each[:1] for each in lengths.found.logs], first)
        scaled, coefficients = [], [np.empty((0, model.axes.shape[1]))]
        for j, k in enumerate(kept[first:], first):
            own, amplitude = functions[k - first], float(np.exp(found.logs[j][0]))
            sizes = amplitude * np.sum(columns[k] ** 2, axis=0)
            used, root = sizes >= min(_LEAST_EDF, sizes.max()), np.sqrt(amplitude)
            mixing, offsets = root * own.mixing[used], root * own.offsets[used]
            scaled.append(Functions(own.kernel, own.knots, mixing, offsets, amplitude))
            coefficients.append(found.coefficients[j][used])
        strengths = np.exp(-np.concatenate([[], *found.logs[:first]]))
        C = model.axes @ np.vstack(coefficients).T
        return LearntProcesses(scaled, C, strengths, self._d * sum(found.edf), found.variance)

    def _compressed(
        self, model: Linearised, functions: list[Functions]
    ) -> tuple[Array, Array, list[Array]]:
        """The response, the free column and each term's, as few rows with the same products."""
        triangles: list[Array] = []
        for first in range(0, model.data.n, _BLOCK):
            part, scale = model.take(rows := slice(first, first + _BLOCK)), model.scale[rows]
            columns = [*self._priors.columns(part), *(each(part.data).T for each in functions)]
            parts = [model.response[rows], scale, *(scale * each for each in columns)]
            triangles = [triangle(np.vstack([*triangles, np.hstack(parts)]))]
        ends = np.cumsum([each.shape[1] for each in parts[:-1]])
        response, free, *columns = np.hsplit(triangles[0], ends)
        return response, free, columns


def _pruned(
    marginal: MarginalLikelihood, blocks: list[FixedFeatures], start: list[Array], first: int
) -> tuple[Hyperparameters, list[int]]:
    """The optimum and its blocks, once those from `first` on that do not raise it have gone."""
    found, kept = marginal.optimum(blocks, start), list(range(len(blocks)))
    for k in sorted(kept[first:], key=found.edf.__getitem__):
        others = [j for j in kept if j != k]
        logs = [found.logs[kept.index(j)] for j in others]
        if (without := marginal.optimum([blocks[j] for j in others], logs)).cost < found.cost:
            found, kept = without, others
    return found, kept
