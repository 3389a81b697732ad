"""``s(...)``: a smooth curve or surface, with a Matérn kernel (Rasmussen and Williams, 2006)."""

import ast
from collections.abc import Callable
from typing import Self

import numpy as np

from geosphreg._data import Data
from geosphreg._errors import InputError
from geosphreg._typing import Array
from geosphreg.tables._variables import Values
from geosphreg.terms._base import Part
from geosphreg.terms._expressions import constant, options_of, whole
from geosphreg.terms._process import Process

_MOST_FUNCTIONS = 1000


class Smooth(Process):
    """A smooth with a length scale for each input, and at most `rank` functions if that is set."""

    period: float | None = None
    rank: int | None = None

    @classmethod
    def from_call(cls, text: str, call: ast.Call, part: Callable[[ast.expr, str], Part]) -> Self:
        options = options_of(call, ("by", "period", "k"))
        if not call.args or ("period" in options and len(call.args) > 1):
            wanted = "one covariate, since it has a period" if call.args else "a covariate"
            raise InputError(f"formula: {text} needs {wanted}")
        by = part(options["by"], "column") if "by" in options else None
        inputs = [part(argument, "column") for argument in call.args]
        term = cls(text, inputs, level=by) if by and by.levels else cls(text, inputs, by=by)
        term.period = constant(options["period"], "period") if "period" in options else None
        term.rank = whole(options["k"], "k", _MOST_FUNCTIONS) if "k" in options else None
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

    def size(self, data: Data, share: int) -> int:
        return self.rank or share

    def correlation(self, u: Array, v: Array, order: float) -> tuple[Array, Array]:
        squares = np.vecdot(u, u)[:, None] + np.vecdot(v, v) - 2 * u @ v.T
        return matern(np.maximum(squares, 0, out=squares), order)

    def alternatives(self, data: Data) -> Array:
        """Bases at three length scales fixed in advance, since a fitted one may suit the noise."""
        kernel, usual = self.kernel(data), np.full(self.n_lengths, np.sqrt(self.n_lengths))
        kernels = (kernel.stretched(multiple * usual) for multiple in (1.0, 0.3, 0.1))
        return np.vstack([self.functions(each, data, data, 60)(data)[:30] for each in kernels]).T


def matern(squares: Array, order: float) -> tuple[Array, Array]:
    """The correlation at these squared distances, and its derivative in them."""
    if order == np.inf:
        return (values := np.exp(-squares / 2)), -values / 2
    distances = np.sqrt(2 * order * squares)
    decay = np.exp(-distances)
    if order == 0.5:
        return decay, -decay / (2 * distances + 1e-5)
    return (1 + distances) * decay, -1.5 * decay
