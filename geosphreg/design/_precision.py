"""The known precision of each response, as a column of κ, of A95 or of standard deviations."""

import ast
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtri

from geosphreg._errors import InputError, RowError
from geosphreg._typing import Array
from geosphreg.design._preparation import evaluated
from geosphreg.tables import _columns
from geosphreg.tables._direction import Direction, axis_names, is_rotation
from geosphreg.terms._expressions import columns_in, function_of, tree

_FORMS = "a column of κ, 'a95(column)' or 'sd(column)'"


class Precision(NamedTuple):
    """Some `arithmetic` on columns, which gives numbers of a `kind`: "kappa", "a95" or "sd"."""

    kind: str
    arithmetic: str

    @classmethod
    def parse(cls, text: Any, names: Sequence[Any] = ()) -> "Precision":
        """Text that is among the `names` of a table's columns is that column."""
        if not isinstance(text, str):
            raise InputError(f"precision: expected {_FORMS}; got {text!r:.60}")
        if text in names:
            return cls("kappa", repr(text))
        try:
            node = tree(text)
        except InputError:
            return cls("kappa", repr(text))
        kind = str(function_of(node)).lower()
        if not isinstance(node, ast.Call) or kind not in ("kappa", "a95", "sd"):
            return cls("kappa", ast.unparse(node))
        if len(node.args) != 1 or node.keywords:
            raise InputError(f"precision: expected {_FORMS}; got {text!r:.60}")
        return cls(kind, ast.unparse(node.args[0]))

    @property
    def columns(self) -> list[str]:
        return columns_in(tree(self.arithmetic))

    def numbers(self, frame: Any, advice: str = "", drop: bool = False) -> tuple[Array, Array]:
        """Its arithmetic (n,), and which rows lack a cell for it, if those are to `drop`."""
        return evaluated(tree(self.arithmetic), frame, advice, drop)

    def read(self, frame: Any, response: Direction, advice: str = "", drop: bool = False) -> Array:
        """Each row's κ (n,) on the sphere of the `response`; NaN for a row to `drop`."""
        values, is_missing = self.numbers(frame, advice, drop)
        is_sound = (values > 0) & (values <= (1e300 if self.kind == "kappa" else 180))
        if (wrong := np.flatnonzero(~is_sound & ~is_missing)).size:
            wanted = "positive" if self.kind == "kappa" else "above 0 and at most 180 degrees"
            raise InputError(
                f"precision: {_columns.place(frame, wrong[0])} has {self.arithmetic.strip(chr(39))}"
                f" = {values[wrong[0]]:g}, but it must be {wanted}"
            )
        angles, p = np.radians(values) / (1 + is_rotation(response)), len(axis_names(response))
        if self.kind == "a95":  # κ times the squared chord has a chi-squared distribution
            return chdtri(p - 1, 0.05) / (2 * np.sin(angles / 2)) ** 2
        return values if self.kind == "kappa" else angles**-2.0


def checked_precision(table: Array) -> Array:
    """The κ (n,) in a `table` (n, 1), which may have gaps."""
    if table.shape[1] != 1:
        raise InputError(f"precision: expected one κ per row, got shape {table.shape}")
    if (wrong := np.flatnonzero(table <= 0)).size:
        raise RowError("precision", int(wrong[0]), f"is not positive ({table[wrong[0], 0]:g})")
    return table[:, 0]
