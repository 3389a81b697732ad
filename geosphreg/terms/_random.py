"""``re(...)``: a random intercept or slope for each level of a group."""

import ast
from collections.abc import Callable
from typing import Self

import numpy as np

from geosphreg._data import Data
from geosphreg._errors import InputError
from geosphreg._typing import Array
from geosphreg.terms._base import Part
from geosphreg.terms._expressions import options_of
from geosphreg.terms._process import Kernel, Process


class RandomEffect(Process):
    """A process that is constant within a level."""

    argument_role = "group"

    @classmethod
    def from_call(cls, text: str, call: ast.Call, part: Callable[[ast.expr, str], Part]) -> Self:
        options = options_of(call, ("by",))
        by = part(options["by"], "column") if "by" in options else None
        groups = [part(argument, "group") for argument in call.args]
        if len(groups) != 1 or not groups[0].levels or (by and by.levels):
            raise InputError(f"formula: expected re(column) or re(column, by=number), got {text}")
        return cls(text, [], groups[0], by)

    def correlation(self, u: Array, v: Array, order: float) -> tuple[Array, Array]:
        return np.ones((len(u), len(v))), np.zeros(())

    def size(self, data: Data, share: int) -> int:
        return len(self._levels(data))

    def knots(self, kernel: Kernel, sample: Data, data: Data, most: int) -> Array:
        """One for each level of `data`."""
        levels = self._levels(data)
        return np.column_stack([levels, np.ones(len(levels))])

    def _levels(self, data: Data) -> Array:
        return np.unique(data.xm[self.span[0], data.weights > 0])
