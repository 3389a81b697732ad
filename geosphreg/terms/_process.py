"""Terms that are Gaussian processes of low rank: their kernels, and the functions that span them.

A process is a combination of its kernel at a few of the rows, the *knots*, as in the subset of
regressors of Quiñonero-Candela and Rasmussen (2005). Its basis is scaled so that the coefficients
are independent, with the variance of one error. Every such term's prior is then the same ridge.
"""

import ast
from abc import abstractmethod
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, ClassVar, NamedTuple

import numpy as np

from geosphreg import _checks
from geosphreg._data import Data
from geosphreg._encoding import decoded, encoded
from geosphreg._errors import InputError
from geosphreg._numerics._pivots import random_pivots
from geosphreg._numerics._triangular import inverse_root, times_lower
from geosphreg._typing import Array
from geosphreg.tables._variables import Values
from geosphreg.terms._base import Part, Term

#: Added to the kernel among the knots, as a share of its diagonal.
_JITTER = 1e-7
#: The smooths of a model share about this many coefficients. So that each has a few functions,
#: they may have up to three times as many.
COEFFICIENTS, FEW_FUNCTIONS, _OF_KAPPA = 600, 60, 40
#: Matérn's orders: continuous, once differentiable, and the Gaussian kernel.
ORDERS = (0.5, 1.5, np.inf)


class Process(Term):
    """A term of the mean or of log κ with a Gaussian prior, whose variance is estimated.

    Its kernel is `correlation` in the `inputs`. With a `level` each level of that factor has a
    process of its own, and with `by` the process is multiplied by that number.
    """

    block = "xm"
    is_random = True
    #: How the bare columns among the arguments of its call are read; see `Variable`.
    argument_role: ClassVar[str] = "column"
    #: The number of columns of each input, once `columns` has seen them.
    widths: list[int]
    #: What the user has set: the kernel's order, and the range (inputs, 2) of each length scale.
    order: float | None = None
    bounds: Array | None = None

    def __init__(
        self, name: str, inputs: Sequence[Part], level: Part | None = None, by: Part | None = None
    ) -> None:
        super().__init__(name, [*inputs, *filter(None, (level, by))])
        self.inputs, self.level, self.by = inputs, level, by

    @classmethod
    def from_call(
        cls, text: str, call: ast.Call, part: Callable[[ast.expr, str], Part]
    ) -> "Process":
        """The term that a formula writes as `call`. `part` reads an argument in some role."""
        raise NotImplementedError

    @abstractmethod
    def correlation(self, u: Array, v: Array, order: float) -> tuple[Array, Array]:
        """The matrix between two sets of scaled inputs, and its slope in their squared distance."""

    @abstractmethod
    def size(self, data: Data, share: int) -> int:
        """The most basis functions that it may have, if its `share` of the model's is so many."""

    @property
    def n_lengths(self) -> int:
        """How many length scales it has: one for each input, or none."""
        return 0

    def variances(self, u: Array) -> Array | float:
        """The diagonal of `correlation`."""
        return 1.0

    def coded(self, part: Part, values: Values) -> Array:
        """The columns (n, k) of one of its inputs."""
        x = part(values)
        return 1.0 * (x == np.arange(len(part.levels))) if part.levels else x

    def columns(self, values: Values) -> list[tuple[str, Array]]:
        groups = [self.coded(part, values) for part in self.inputs]
        self.widths = [group.shape[1] for group in groups]
        for part in self.parts[len(self.inputs) :]:
            groups.append(part(values))
            if groups[-1].shape[1] > 1:
                raise InputError(f"formula: in {self.name}, {part.text} must be a single number")
        return [(self.name, column) for group in groups for column in group.T]

    def points(self, data: Data) -> Array:
        """A row (n, 2 + q) for each observation: its level, its multiplier and its inputs."""
        *inputs, level, by = *data.xm[self.span], np.zeros(data.n), np.ones(data.n)
        by = inputs.pop() if self.by else by
        level = inputs.pop() if self.level else level
        return np.column_stack([level, by, *inputs])

    def kernel(self, data: Data) -> "Kernel":
        """Its kernel, with the spread of each input as the length scale.

        That is the root mean square about the centre, unless a few far rows make most of it.
        """
        points, shares = self.points(data), data.weights / data.weights.sum()
        centre, sizes = np.append([0, 0], shares @ points[:, 2:]), [1, 1, *self.widths]
        firsts = np.cumsum([0, *sizes[:-1]])
        spreads = np.sqrt(np.add.reduceat(shares @ (points - centre) ** 2, firsts))
        if self.n_lengths:
            quantile = partial(np.quantile, axis=0, weights=shares, method="inverted_cdf")
            squares = np.add.reduceat((points - quantile(points, 0.5)) ** 2, firsts, axis=1)
            usual = 2 * np.sqrt(quantile(squares[:, 2:], 0.9))
            spreads[2:] = np.minimum(spreads[2:], np.where(usual > 0, usual, np.inf))
        spreads = np.repeat(spreads, sizes)
        varies = spreads > 1e-13 * np.abs(centre)
        kernel = Kernel(self, centre, np.append(1, np.where(varies, spreads, 1)[1:]))
        return kernel._replace(order=self.order or kernel.order)

    def knots(self, kernel: "Kernel", sample: Data, most: int) -> Array:
        """Points of the `sample`, each drawn by the variance that those before leave."""
        scaled = kernel.scaled(points := self.points(sample))

        def entries(rows: Array, columns: Array | slice) -> Array:
            return kernel.with_slopes(scaled[rows], scaled[columns])[0]

        return points[random_pivots(entries, kernel.variances(points), most)]

    def functions(self, kernel: "Kernel", sample: Data, knots: Array) -> "Functions":
        """The principal components of its kernel at `knots`, over the `sample`, largest first."""
        W, shares = inverse_cholesky(kernel(knots, knots)), sample.weights / sample.weights.sum()
        features = times_lower(kernel(knots, self.points(sample)).T, W, transposed=True)
        means = shares @ features
        features -= means
        features *= np.sqrt(shares)[:, None]
        axes = np.linalg.eigh(features.T @ features)[1].T[::-1]
        return Functions(kernel, knots, axes @ W, axes @ means, 1.0)

    def alternatives(self, data: Data) -> Array:
        return self._values(self.kernel(data), data, self.size(data, 30)).T

    def _values(self, kernel: "Kernel", data: Data, most: int) -> Array:
        return self.functions(kernel, data, self.knots(kernel, data, most))(data)

    def plain(self) -> dict[str, Any]:
        """What a saved fit needs of it, beside its formula."""
        return {"name": self.name}


class Kernel(NamedTuple):
    """The covariance of `term` between points, which are first moved by `centre` and `lengths`.

    Both have an entry for each column of `Process.points`.
    """

    term: Process
    centre: Array
    lengths: Array
    order: float = 1.5

    def scaled(self, points: Array) -> Array:
        return (points - self.centre) / self.lengths

    def with_slopes(self, a: Array, b: Array) -> tuple[Array, Array]:
        """The matrix between two sets of scaled points, and its slope in the squared distance."""
        values, slopes = self.term.correlation(a[:, 2:], b[:, 2:], self.order)
        if self.term.level is None and self.term.by is None:
            return values, slopes
        factor = (a[:, :1] == b[:, 0]) * (a[:, 1:2] * b[:, 1])
        return values * factor, slopes * factor

    def __call__(self, a: Array, b: Array) -> Array:
        return self.with_slopes(self.scaled(a), self.scaled(b))[0]

    def variances(self, points: Array) -> Array:
        scaled = self.scaled(points)
        return scaled[:, 1] ** 2 * self.term.variances(scaled[:, 2:])

    @property
    def firsts(self) -> Array:
        """The first column of each input that has a length scale."""
        return np.cumsum([2, *self.term.widths])[: self.term.n_lengths]

    @property
    def length_scales(self) -> dict[str, float]:
        """Each input's, in its own units; that of a direction, in degrees."""
        pairs = zip(self.term.inputs, self.lengths[self.firsts].tolist(), strict=False)
        return {part.text: each * part.unit for part, each in pairs}

    def log_bounds(self) -> Array:
        """The logarithms (inputs, 2) of the bounds on the multiple of each length scale."""
        usual = np.tile([-6.0, 6.0], (self.term.n_lengths, 1))
        if self.term.bounds is None:
            return usual
        with np.errstate(divide="ignore"):
            own = np.log(self.term.bounds / np.array([*self.length_scales.values()])[:, None])
        return np.where(np.isfinite(own), own, usual.clip(own[:, :1], own[:, 1:]))

    def stretched(self, multiples: Array) -> "Kernel":
        """The kernel with each length scale times its entry of `multiples`."""
        each = np.repeat(multiples, self.term.widths) if len(multiples) else 1
        return self._replace(lengths=np.append(self.lengths[:2], self.lengths[2:] * each))


class Functions(NamedTuple):
    """One term's basis: `mixing` (m, knots) times its kernel at the `knots`, less `offsets`."""

    kernel: Kernel
    knots: Array
    mixing: Array
    offsets: Array
    #: The term's variance, as a multiple of the kernel and of the variance of an error.
    amplitude: float

    def __call__(self, data: Data) -> Array:
        points = self.kernel.term.points(data)
        return self.mixing @ self.kernel(self.knots, points) - self.offsets[:, None]

    def times(self, variance: float) -> "Functions":
        """The basis of the same process with that much more variance."""
        mixing, offsets = np.sqrt(variance) * self.mixing, np.sqrt(variance) * self.offsets
        return Functions(self.kernel, self.knots, mixing, offsets, variance * self.amplitude)

    def centred(self, data: Data) -> "Functions":
        return self._replace(offsets=self.offsets + np.average(self(data), 1, data.weights))

    def take(self, which: Array) -> "Functions":
        return self._replace(mixing=self.mixing[which], offsets=self.offsets[which])

    def residual_variance(self, data: Data, joint: bool = False) -> Array:
        """The variance (n,) of what the knots miss of the process; or its covariance (n, n)."""
        kernel, points = self.kernel, self.kernel.term.points(data)
        own = inverse_cholesky(kernel(self.knots, self.knots)) @ kernel(self.knots, points)
        if joint:
            return self.amplitude * (kernel(points, points) - own.T @ own)
        return self.amplitude * np.maximum(kernel.variances(points) - np.sum(own**2, axis=0), 0)

    def plain(self) -> dict[str, Any]:
        term, centre, lengths, order = self.kernel
        arrays = {"centre": centre, "lengths": lengths, "knots": self.knots}
        arrays |= {"mixing": self.mixing, "offsets": self.offsets}
        return {
            "term": term.plain(),
            "order": order if order < np.inf else None,
            "amplitude": self.amplitude,
            **{name: encoded(array) for name, array in arrays.items()},
        }

    @classmethod
    def from_plain(cls, plain: dict[str, Any], term: Process) -> "Functions":
        names, order = ("centre", "lengths", "knots", "mixing", "offsets"), plain["order"] or np.inf
        centre, lengths, knots, mixing, offsets = (decoded(k, plain[k]) for k in names)
        width, shapes = 2 + sum(term.widths), [each.shape for each in (centre, lengths, knots)]
        if shapes != [(width,), (width,), (len(knots), width)] or order not in (*ORDERS, 2.5):
            raise InputError(f"the basis of {term.name} does not fit together")
        amplitude = _checks.positive("amplitude", plain["amplitude"])
        mixing = mixing.reshape(len(offsets), len(knots))
        return cls(Kernel(term, centre, lengths, order), knots, mixing, offsets, amplitude)


def inverse_cholesky(among: Array) -> Array:
    """The inverse of the Cholesky factor of a kernel's matrix."""
    return inverse_root(among, _JITTER * among.diagonal().max() + 1e-300)


def processes(terms: Iterable[Term]) -> list[Process]:
    return [term for term in terms if isinstance(term, Process)]


def share_of_basis(terms: Sequence[Process], most: int) -> int:
    """The most functions that a process with length scales may have, unless it says otherwise.

    The `terms` are all of the mean, and have `most` functions between them; or else they are all of
    log κ, of which the rows say far less.
    """
    if terms and terms[0].feeds == "kappa":
        return _OF_KAPPA
    each = most // max(sum(bool(term.n_lengths) for term in terms), 1)
    return max(each, min(FEW_FUNCTIONS, 3 * each), 3)


def most_coefficients(
    of_mean: Sequence[Process], of_kappa: Sequence[Process], data: Data, width: int, budget: int
) -> int:
    """The most that the dense bases may have. That of log κ has a function for each level."""
    share = share_of_basis(of_mean, budget // width)
    sizes = (each.size(data, _OF_KAPPA) or len(each.parts[0].levels or ()) for each in of_kappa)
    return width * sum(each.size(data, share) for each in of_mean) + sum(sizes)
