"""What is done to every table before a model reads it, the fitted one and new ones alike."""

import ast
import warnings
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from geosphreg._errors import DataWarning
from geosphreg._typing import Array
from geosphreg.tables import _columns
from geosphreg.tables._covariates import Covariate
from geosphreg.tables._dates import offsets_in
from geosphreg.tables._marks import is_measured, recorded, with_gaps
from geosphreg.terms._expressions import Arithmetic, columns_in


class Preparation(NamedTuple):
    """Gaps take the place of the columns' `marks`, and then the `derived` columns are added.

    Those are the arguments of directions that are arithmetic, as in ``bearing(10 * x)``. A
    column draws a warning if its heading gives other `units` than it did when it was fitted, or if
    it is a time of day with other `offsets` from UTC.
    """

    derived: Mapping[str, ast.expr] = {}
    marks: Mapping[str, list[str]] = {}
    units: Mapping[str, str] = {}
    offsets: Mapping[str, list[str]] = {}

    def sources(self, names: Iterable[str]) -> list[str]:
        """The table's own columns that these are made of."""
        found = (columns_in(self.derived[k]) if k in self.derived else [k] for k in names)
        return list(dict.fromkeys(name for each in found for name in each))

    def learnt(self, frame: Any, names: list[str], clocks: list[str]) -> "Preparation":
        """With what the fitted `frame` shows of these columns. The `clocks` are times of day."""
        units = {k: unit for k in names if (unit := _columns.unit_of(_columns.find(frame, k)))}
        offsets = {k: sorted(offsets_in(_columns.find(frame, k))) for k in clocks}
        return self._replace(marks=recorded(frame, names), units=units, offsets=offsets)

    def _changes(self, frame: Any) -> Iterator[str]:
        for name in (each for each in self.units if _columns.has(frame, each)):
            fitted, unit = self.units[name], _columns.unit_of(_columns.find(frame, name))
            if unit not in ("", fitted):
                yield f"column {name!r}: its unit is {unit!r}, but it was fitted in {fitted!r}"
        for name in (each for each in self.offsets if _columns.has(frame, each)):
            if new := offsets_in(_columns.find(frame, name)) - set(self.offsets[name]):
                zones = " or ".join(f"UTC{each}" for each in self.offsets[name]) or "no stated zone"
                yield (
                    f"column {name!r}: it has times in UTC{min(new)}, but was fitted in {zones}. A "
                    "time of day is taken as written, so give the new ones by the same clock"
                )

    def __call__(self, frame: Any) -> Any:
        for message in self._changes(frame):
            warnings.warn(message, DataWarning, stacklevel=2)
        present = {name: each for name, each in self.marks.items() if _columns.has(frame, name)}
        if marks := {k: v for k, v in present.items() if not is_measured(_columns.find(frame, k))}:
            frame = with_gaps(frame, marks)
        for text, node in self.derived.items():
            names = columns_in(node)
            # New rows may lack the response, and those of a figure are already derived.
            if text not in frame.columns and names and all(_columns.has(frame, k) for k in names):
                values, has_gap = evaluated(node, frame, "", True)
                frame = frame.assign(**{text: np.where(has_gap, np.nan, values)})
                own = [_columns.find(frame, name).name for name in names]
                frame.attrs[_columns.SOURCES] = {**frame.attrs.get(_columns.SOURCES, {}), text: own}
        return frame


def evaluated(node: ast.expr, frame: Any, advice: str, allow_missing: bool) -> tuple[Array, Array]:
    """Some arithmetic (n,) on the columns of a table, and which rows lack a cell for it."""
    cells = {k: Covariate(k).values(frame, advice, allow_missing)[:, 0] for k in columns_in(node)}
    values = Arithmetic(node)(cells.__getitem__) * np.ones(len(frame))
    return values, np.isnan([np.zeros(len(frame)), *cells.values()]).sum(axis=0) > 0
