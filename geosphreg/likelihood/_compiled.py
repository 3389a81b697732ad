"""The compiled likelihood: a model laid out for the kernel, and the kernel run over the rows.

The kernel's own parameters, its *coefficients*, are a smooth function of the ambient ones. That
function is small, and is differentiated along with the parameterisation.
"""

from collections.abc import Hashable
from copy import copy
from functools import partial, reduce
from typing import NamedTuple, Self

import autograd.numpy as anp
import numpy as np

from geosphreg._ambient import Ambient
from geosphreg._data import Data
from geosphreg._numerics._linalg import packed
from geosphreg._numerics._memo import remembered
from geosphreg._numerics._parallel import in_threads
from geosphreg._numerics._sparse import BlockGram
from geosphreg._numerics._symbols import Symbol
from geosphreg._typing import Array, Boxed
from geosphreg.geometry._sphere import across
from geosphreg.likelihood._kernels._chain import Plan, Rows, accumulate
from geosphreg.likelihood._kernels._levels import LevelSums
from geosphreg.likelihood._layout import Widths, layout_of
from geosphreg.likelihood._rows import has_transport_stage, row_key
from geosphreg.likelihood._scatter import contrasts
from geosphreg.likelihood._specification import Specification
from geosphreg.links._basis import Basis
from geosphreg.priors._base import Prior
from geosphreg.priors._links import ridge_of

#: Threads share the rows in at most so many equal tasks, of at least so many rows and entries.
_TASKS, _ROWS, _ENTRIES = 64, 4096, 2**16
_NO_GRADIENT, _NOTHING = np.empty(0), np.empty((0, 0))
_NO_SUMS = LevelSums(_NOTHING, _NOTHING, np.empty((0, 0), np.int64), _NOTHING)


class Evaluation(NamedTuple):
    """The cost. Derivatives that were not asked for are empty."""

    cost: float
    #: The least |μ + γ01|² over the rows; infinite without a base.
    least_normal: float
    gradient: Array
    hessian: Array


class CompiledLikelihood:
    """The likelihood of `data` under `spec`, which must have a kernel."""

    def __init__(self, spec: Specification, data: Data) -> None:
        self._spec, self._n, p, scatter = spec, data.n, spec.shape.p, spec.scatter
        self._basis = basis = spec.link._basis or Basis(())
        xk = (
            np.vstack([data.xk, scatter.of_kappa(data), scatter.shape(data)])
            if scatter
            else data.xk
        )
        size, shape = basis.size + spec.width * bool(basis.levels), len(scatter.shape.span)
        widths = Widths(len(xk) - shape, shape, *spec.shape[1:], size, p, len(data.known), p)
        #: Likelihoods with equal keys have the same `coefficients`.
        self.key: Hashable = row_key(spec, bool(widths.known)), widths, spec.qk, basis.size
        if spec.dependence and spec.link._projection and widths.known:
            self.key = self.key, spec.dependence.variance
        self._layout = layout = remembered(self.key, lambda: layout_of(spec, widths))
        barrier = spec.barrier and spec.barrier / float(data.weights.sum())
        self._plan = Plan(*layout[:3], int(has_transport_stage(spec)), barrier)
        features = basis.features(data) if basis.terms else data.xm[:0]
        blocks = data.y, xk, data.xs, data.xe, features, xk[:0], data.known, data.weights[None]
        self._rows = Rows(*map(_read_only, blocks))
        if basis.levels:
            self.level_counts, self.level_matrix = basis.level_counts, basis.level_matrix(data)
            self.level_gram = BlockGram(self.level_matrix)
            self._places, slots = basis.places(data), layout.slots
            offsets = slots.runs[slots.smooth : slots.link, 2:]
            #: Where the matrix (p, p) that multiplies a level's effect is among the coefficients.
            self.effect_places: Array = offsets + np.arange(basis.size, size)
        # This depends on the shapes alone, so that the sums do not depend on the number of threads.
        tasks = data.n // max(_ROWS, _ENTRIES // sum(widths))
        self._rows_per_task = -(-data.n // min(max(tasks, 1), _TASKS))

    def with_response(self, data: Data) -> Self:
        """The likelihood of `data`, which differ from its own rows in the response alone."""
        other = copy(self)
        other._rows = self._rows._replace(y=_read_only(data.y))
        return other

    def coefficients(self, at: Ambient, prior: Prior) -> Boxed:
        """Those that the kernel reads, and then the `prior`'s cost, which is added as it is."""
        blocks = self._of_errors(at) | self._of_link(at, prior)
        own = [np.array(blocks[name][k], object).ravel() for name, k, _ in self._layout.order]
        return [*np.concatenate(own), prior.cost(at, self._spec.link, self._spec.family)]

    def _of_errors(self, at: Ambient) -> dict[str, Boxed]:
        """Each block of slots, with a row for each slot."""
        spec, p = self._spec, self._spec.shape.p
        others = [[1.0], at.scatter.get("kappa_smooth", [])] * bool(spec.scatter)
        blocks = {"log_kappa": np.concatenate([anp.log(at.kappa), at.kappa_slopes, *others])[None]}
        blocks |= {f"shape {name}": block.ravel() for name, block in at.shape.items()}
        if spec.scatter.shape.span:
            blocks["stretch"] = contrasts(p - 1).T @ at.scatter["shape_slopes"]
        if has_transport_stage(spec):
            axes, j = at.Gamma0[:, 1:], np.arange(p)
            A = (axes * spec.family._axis_weights(at.shape, p)) @ axes.T
            symmetric = A[np.minimum.outer(j, j), np.maximum.outer(j, j)]
            return blocks | {"base": at.Gamma0[:, 0], "quadratic": symmetric}
        return blocks | ({"Gamma0": at.Gamma0.ravel()} if spec.axes.has_axes else {})

    def _of_link(self, at: Ambient, prior: Prior) -> dict[str, Boxed]:
        spec, row, blocks = self._spec, self._layout.traced_link, dict(at.link)
        smooth = blocks.pop("smooth") if spec.link._basis else np.empty((spec.width, 0))
        if self._basis.levels and (ridge := ridge_of(prior)):
            smooth = anp.concatenate([smooth, ridge.colouring(at, spec.link, spec.family)], axis=1)
        if row is None:
            pole = {"rs1": blocks["rs1"][None]} if spec.shape.qs else {}
            return blocks | pole | {"smooth": across(blocks["b01"][:, None], smooth)}
        some = at.kappa[0]
        entries = (some.like(each).node() for block in blocks.values() for each in block.flat)
        sums = [terms for each in row.predictors for terms in each.coefficients]
        copied = iter(
            row.tape.copied(sums, some.tape, dict(zip(row.ambient, entries, strict=True)))
        )
        link = [
            [Symbol(some.tape, next(copied)) for _ in each.coefficients] for each in row.predictors
        ]
        return {"link": link, "smooth": smooth}

    @property
    def rs1(self) -> Array:
        """The places of the pole of the spherical term, if it is among the coefficients."""
        return self._layout.rs1

    @property
    def whole(self) -> tuple[Plan, Rows, LevelSums] | None:
        """The arguments with which one call of the kernel gives all of it, if one does."""
        is_one = self._n <= self._rows_per_task and not (
            self._spec.dependence or self._basis.levels
        )
        return (self._plan, self._rows, _NO_SUMS) if is_one else None

    def evaluate(self, coefficients: Array, order: int) -> Evaluation:
        """The cost, and its derivatives up to `order`, at `packed` coefficients."""
        return self._summed(self._rows, _NO_SUMS, coefficients, order)

    def given_effects(
        self, coefficients: Array, sums: Array, order: int, by_row: Array = _NOTHING,
        across: Array = _NOTHING,
    ) -> Evaluation:  # fmt: skip
        """`evaluate`, where the random effects have these `sums` (n, p); see `LevelSums`."""
        across = across.reshape(len(across), -1) if len(across) else _NOTHING
        rows = self._rows._replace(effects=_read_only(sums.T))
        return self._summed(rows, LevelSums(by_row, across, *self._places), coefficients, order)

    def _summed(self, rows: Rows, sums: LevelSums, coefficients: Array, order: int) -> Evaluation:
        if self._n <= self._rows_per_task:
            return self._task(rows, sums, coefficients, order, 0)
        task = partial(self._task, rows, sums, coefficients, order)
        each = map if len(sums.across) else in_threads  # threads would add to the same level
        parts = each(task, range(0, self._n, self._rows_per_task))
        costs, leasts, gradients, hessians = zip(*parts, strict=True)
        return Evaluation(
            sum(costs), min(leasts), reduce(np.add, gradients), reduce(np.add, hessians)
        )

    def _task(
        self, rows: Rows, sums: LevelSums, coefficients: Array, order: int, start: int
    ) -> Evaluation:
        size, stop = len(coefficients), min(start + self._rows_per_task, self._n)
        gradient = np.empty(size) if order else _NO_GRADIENT
        hessian = np.empty((size, size)) if order == 2 else _NOTHING
        cost, least = accumulate(
            self._plan, rows, start, stop, coefficients, gradient, hessian, sums
        )
        return Evaluation(cost, least, gradient, hessian)


def _read_only(block: Array) -> Array:
    view = packed(block).view()
    view.setflags(write=False)
    return view
