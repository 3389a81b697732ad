"""What is done to every table before a model reads it, the fitted one and new ones alike."""

import ast
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from geosphreg.tables import _columns
from geosphreg.tables._covariates import Covariate
from geosphreg.tables._marks import is_measured, recorded, with_gaps
from geosphreg.terms._expressions import Arithmetic, columns_in


class Preparation(NamedTuple):
    """Gaps take the place of the columns' `marks`, and then the `derived` columns are added.

    Those are the arguments of directions that are arithmetic, as in ``bearing(10 * x)``.
    """

    derived: Mapping[str, ast.expr] = {}
    marks: Mapping[str, list[str]] = {}

    def sources(self, names: Iterable[str]) -> list[str]:
        """The table's own columns that these are made of."""
        found = (columns_in(self.derived[k]) if k in self.derived else [k] for k in names)
        return list(dict.fromkeys(name for each in found for name in each))

    def learnt(self, frame: Any, names: Iterable[str]) -> "Preparation":
        """With the marks that the fitted `frame` had declared, for the columns that are read."""
        return self._replace(marks=recorded(frame, names))

    def __call__(self, frame: Any) -> Any:
        present = {name: each for name, each in self.marks.items() if _columns.has(frame, name)}
        if marks := {k: v for k, v in present.items() if not is_measured(_columns.find(frame, k))}:
            frame = with_gaps(frame, marks)
        for text, node in self.derived.items():
            names = columns_in(node)
            # New rows may lack the response, and those of a figure are already derived.
            if text not in frame.columns and any(_columns.has(frame, name) for name in names):
                cells = {name: Covariate(name).values(frame, "", True)[:, 0] for name in names}
                values = Arithmetic(node)(cells.__getitem__)
                has_gap = np.isnan(list(cells.values())).any(axis=0)
                frame = frame.assign(**{text: np.where(has_gap, np.nan, values)})
                own = [_columns.find(frame, name).name for name in names]
                frame.attrs[_columns.SOURCES] = {**frame.attrs.get(_columns.SOURCES, {}), text: own}
        return frame
