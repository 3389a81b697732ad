"""``s(...)``: a smooth curve or surface, with a Matérn kernel (Rasmussen and Williams, 2006)."""

import ast
from collections.abc import Callable
from typing import Self

import numpy as np

from geosphreg import _checks
from geosphreg._data import Data
from geosphreg._errors import InputError
from geosphreg._typing import Array
from geosphreg.tables._variables import Values
from geosphreg.terms._base import Part
from geosphreg.terms._expressions import column_of, constant, options_of, whole
from geosphreg.terms._process import Process

_MOST_FUNCTIONS = 1000


class Smooth(Process):
    """A smooth with a length scale for each input, and at most `rank` functions if that is set."""

    period: float | None = None
    rank: int | None = None

    @classmethod
    def from_call(cls, text: str, call: ast.Call, part: Callable[[ast.expr, str], Part]) -> Self:
        options = options_of(call, ("by", "period", "k", "length_scale", "order"))
        if not call.args or ("period" in options and len(call.args) > 1):
            wanted = "one covariate, since it has a period" if call.args else "a covariate"
            raise InputError(f"formula: {text} needs {wanted}")
        by = part(options["by"], "column") if "by" in options else None
        inputs = [part(argument, "column") for argument in call.args]
        _checks.model_size(sum(part.width for part in inputs), f" or more in {text}")
        term = cls(text, inputs, level=by) if by and by.levels else cls(text, inputs, by=by)
        term.period = constant(options["period"], "period") if "period" in options else None
        term.rank = whole(options["k"], "k", _MOST_FUNCTIONS) if "k" in options else None
        term.order = _order(options["order"]) if "order" in options else None
        if "length_scale" in options:
            term.bounds = _bounds(options["length_scale"], len(inputs))
        return term

    def coded(self, part: Part, values: Values) -> Array:
        x = super().coded(part, values)
        if self.period is None:
            return x
        if x.shape[1] > 1:
            raise InputError(f"formula: in {self.name}, {part.text} must be a single number")
        turn = 2 * np.pi * x / self.period
        return np.hstack([np.cos(turn), np.sin(turn)]) * self.period / (2 * np.pi)

    @property
    def n_lengths(self) -> int:
        return len(self.inputs)

    @property
    def has_loop(self) -> bool:
        return self.period is not None or super().has_loop

    def size(self, data: Data, share: int) -> int:
        return self.rank or share

    def correlation(self, u: Array, v: Array, order: float) -> tuple[Array, Array]:
        left = np.column_stack([-2 * u, np.vecdot(u, u), np.ones(len(u))])
        squares = left @ np.column_stack([v, np.ones(len(v)), np.vecdot(v, v)]).T
        return matern(np.abs(squares, out=squares), order)

    def alternatives(self, data: Data) -> Array:
        """Bases at three length scales fixed in advance, since a fitted one may suit the noise."""
        kernel, usual = self.kernel(data), np.full(self.n_lengths, np.sqrt(self.n_lengths))
        kernels = (kernel.stretched(multiple * usual) for multiple in (1.0, 0.3, 0.1))
        return np.vstack([self._values(each, data, self.rank or 60)[:30] for each in kernels]).T


def _order(node: ast.expr) -> float:
    order = np.inf if column_of(node) in ("inf", "np.inf") else constant(node, "order")
    if order not in (0.5, 1.5, 2.5, np.inf):
        raise InputError(f"formula: order must be 0.5, 1.5, 2.5 or inf, but is {order:g}")
    return order


def _bounds(node: ast.expr, count: int) -> Array:
    """The ranges (count, 2) of a number, a pair of bounds, or a list with one for each input."""
    given = node.elts if isinstance(node, ast.List) else [node] * count
    pairs = [each.elts if isinstance(each, ast.Tuple) else [each, each] for each in given]
    if len(pairs) != count or any(len(pair) != 2 for pair in pairs):
        raise InputError(
            "formula: length_scale must be a number, a pair (least, most), or a list with one of "
            f"those for each of the smooth's {count} covariates; got {ast.unparse(node)}"
        )
    bounds = np.array([list(map(_bound, pair, (0.0, np.inf))) for pair in pairs])
    if (bounds[:, 0] > bounds[:, 1]).any():
        raise InputError(f"formula: in length_scale={ast.unparse(node)}, the least must come first")
    return bounds


def _bound(node: ast.expr, default: float) -> float:
    is_open = isinstance(node, ast.Constant) and node.value is None
    return default if is_open else constant(node, "length_scale")


def matern(squares: Array, order: float) -> tuple[Array, Array]:
    """The correlation at these squared distances, which are overwritten, and its slope in them."""
    if order == np.inf:
        values = np.exp(np.multiply(squares, -0.5, out=squares), out=squares)
        return values, -0.5 * values
    distances = np.sqrt(np.multiply(squares, 2 * order, out=squares), out=squares)
    np.exp(decay := -distances, out=decay)
    if order == 0.5:
        distances += 5e-6
        distances *= -2
        return decay, np.divide(decay, distances, out=distances)
    if order == 1.5:
        distances *= decay
        distances += decay
        return distances, np.multiply(decay, -1.5, out=decay)
    return (1 + distances + distances**2 / 3) * decay, -5 / 6 * (1 + distances) * decay
