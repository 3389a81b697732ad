"""Learning the smooths: first their length scales on a sample, then their sizes on all the rows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from geosphreg._data import Data
from geosphreg._numerics._linalg import triangle
from geosphreg._typing import Array
from geosphreg.data._smooth import Smooth
from geosphreg.links._basis import ORDERS, Functions, Kernel
from geosphreg.tuning._evidence import Evidence, Found
from geosphreg.tuning._knots import chosen_knots, level_knots, principal_functions, standard_kernel
from geosphreg.tuning._linearised import Linearised
from geosphreg.tuning._ridge import Ridge
from geosphreg.tuning._terms import Curve, Plane, stretched

#: The curves of a model share about this many coefficients, but each may have `_FEW` functions.
_COEFFICIENTS, _FEW = 600, 60
#: A curve must add the logarithm of the number of observations over this to the log evidence. With
#: fewer rows than that, a curve that is in doubt predicts better shrunk than left out.
_DOUBTFUL = 50
#: What each of the orders must have in hand. Too rough a kernel costs little, and too smooth a one
#: can swing wildly between the rows.
_SMOOTHNESS = (0.0, 4.0, 6.0)
#: A function is kept only if it has this many degrees of freedom.
_SEEN = 0.01
_BLOCK = 8192


class Sketch(NamedTuple):
    """The smooths of `model` so far. `found` has the link's terms first."""

    model: Linearised
    kernels: list[Kernel]
    found: Found


class Sized(NamedTuple):
    """The smooths that are kept, their `coefficients` (p, m), and the link's `strengths`."""

    functions: list[Functions]
    coefficients: Array
    strengths: Array
    #: Of one coordinate of an error.
    variance: float
    edf: float


def ranks_of(smooths: Sequence[Smooth], p: int) -> list[int]:
    """The most functions that each may have, if it is a curve."""
    share = _COEFFICIENTS // p // max(sum(each.is_curve for each in smooths), 1)
    return [each.rank or max(share, min(_FEW, 2 * _COEFFICIENTS // p)) for each in smooths]


class Smoothing:
    """For `smooths` beside the link's terms `ridge`, which have no part in a model outside it."""

    def __init__(self, smooths: Sequence[Smooth], ridge: Ridge, data: Data) -> None:
        self._smooths, self._ridge, self._all = smooths, ridge, data
        self._d = len(data.y) - 1
        self._ranks = ranks_of(smooths, len(data.y))

    def rough(self, model: Linearised) -> Sketch:
        """With few knots, from long and from short length scales."""
        kernels = [standard_kernel(smooth, self._all) for smooth in self._smooths]
        planes = [np.zeros(1)] * len(self._link_columns(model))
        sketches = []
        for shortening in (0, 2) if any(each.is_curve for each in self._smooths) else (0,):
            own = [
                np.append(0, np.full(count, np.log(max(count, 1)) / 2 - shortening))
                for count in (len(each.inputs) * each.is_curve for each in self._smooths)
            ]
            sketches.append(self._improved(model, kernels, planes + own, _FEW))
        return self._again(min(sketches, key=_cost), _FEW)

    def fine(self, sketch: Sketch) -> Sketch:
        """With all the knots, under the best order of kernel."""
        if not any(each.is_curve for each in self._smooths):
            return sketch
        model, kernels, found = self._again(sketch)
        trials = (
            self._improved(model, [k._replace(order=order) for k in kernels], found.settings)
            for order in ORDERS
        )
        return min(
            zip(trials, _SMOOTHNESS, strict=True), key=lambda pair: _cost(pair[0]) + pair[1]
        )[0]

    def _again(self, sketch: Sketch, most: int | None = None) -> Sketch:
        model = sketch.model.moved(sketch.found.residuals)
        return self._improved(model, sketch.kernels, sketch.found.settings, most)

    def _improved(
        self, model: Linearised, kernels: list[Kernel], start: list[Array], most: int | None = None
    ) -> Sketch:
        columns = [model.scale * each for each in self._link_columns(model)]
        terms: list[Plane | Curve] = [*self._ridge.planes(columns, model.count)]
        for kernel, settings, rank in zip(kernels, start[len(terms) :], self._ranks, strict=True):
            points = kernel.smooth.points(model.data)
            knots = self._knots(stretched(kernel, settings), points, min(most or rank, rank))
            terms.append(Curve(kernel, points, knots, model.scale, model.count))
        evidence = Evidence(model.response, model.scale, model.count, self._d)
        return Sketch(model, kernels, evidence.optimum(terms, start, 20))

    def _knots(self, kernel: Kernel, points: Array, most: int) -> Array:
        if not kernel.smooth.inputs:
            return level_knots(kernel.smooth, self._all)
        return chosen_knots(kernel, points, most if kernel.smooth.is_curve else len(points))

    def _link_columns(self, model: Linearised) -> list[Array]:
        return [] if model.gain else self._ridge.columns(model)

    def functions(self, sketch: Sketch) -> list[Functions]:
        """Each smooth's, with an amplitude of one. Twice the knots give a better choice of them."""
        data, found = sketch.model.data, []
        settings = sketch.found.settings[len(sketch.found.settings) - len(sketch.kernels) :]
        for kernel, own, rank in zip(sketch.kernels, settings, self._ranks, strict=True):
            kernel = stretched(kernel, own)
            knots = self._knots(kernel, kernel.smooth.points(data), 2 * rank)
            count = rank if kernel.smooth.is_curve else len(knots)
            found.append(principal_functions(kernel, knots, data, count))
        return found

    def sized(self, model: Linearised, functions: list[Functions], start: list[Array]) -> Sized:
        """On all the rows of `model`. Curves that do not earn their place are left out."""
        response, free, columns = self._compressed(model, functions)
        evidence = Evidence(response, free, model.count, self._d)
        first = len(columns) - len(functions)
        terms = self._ridge.planes(columns[:first], model.count)
        terms += [Plane(each, model.count) for each in columns[first:]]
        worth = max(np.log(model.count / _DOUBTFUL), 0)
        prices = {
            first + k: worth * each.kernel.smooth.is_curve for k, each in enumerate(functions)
        }
        found, kept = _pruned(evidence, terms, [each[:1] for each in start], prices)

        scaled, coefficients = [], [np.empty((0, model.axes.shape[1]))]
        for j, k in enumerate(kept[first:], first):
            term, amplitude = functions[k - first], float(np.exp(found.settings[j][0]))
            sizes = amplitude * np.sum(columns[k] ** 2, axis=0)
            seen, root = sizes >= min(_SEEN, sizes.max()), np.sqrt(amplitude)
            mixing, offsets = root * term.mixing[seen], root * term.offsets[seen]
            scaled.append(Functions(term.kernel, term.knots, mixing, offsets, amplitude))
            coefficients.append(found.coefficients[j][seen])
        strengths = np.exp(-np.concatenate([[], *found.settings[:first]]))
        C = model.axes @ np.vstack(coefficients).T
        return Sized(scaled, C, strengths, found.variance, self._d * sum(found.edf))

    def _compressed(
        self, model: Linearised, functions: list[Functions]
    ) -> tuple[Array, Array, list[Array]]:
        """The response, the free column and each term's, as few rows with the same products."""
        triangles: list[Array] = []
        for first in range(0, model.data.n, _BLOCK):
            part, scale = model.take(rows := slice(first, first + _BLOCK)), model.scale[rows]
            columns = [*self._link_columns(part), *(each(part.data).T for each in functions)]
            parts = [model.response[rows], scale, *(scale * each for each in columns)]
            triangles = [triangle(np.vstack([*triangles, np.hstack(parts)]))]
        ends = np.cumsum([each.shape[1] for each in parts[:-1]])
        response, free, *columns = np.hsplit(triangles[0], ends)
        return response, free, columns


def _pruned(
    evidence: Evidence, terms: list[Plane], start: list[Array], prices: dict[int, float]
) -> tuple[Found, list[int]]:
    """The optimum and its terms, once those that add less than their price have gone."""
    found, kept = evidence.optimum(terms, start), list(range(len(terms)))
    for k in sorted(prices, key=found.edf.__getitem__):
        others = [j for j in kept if j != k]
        settings = [found.settings[kept.index(j)] for j in others]
        without = evidence.optimum([terms[j] for j in others], settings)
        if without.cost < found.cost + prices[k]:
            found, kept = without, others
    return found, kept


def _cost(sketch: Sketch) -> float:
    return sketch.found.cost
