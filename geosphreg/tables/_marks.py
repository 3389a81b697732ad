"""The marks for missing values that a user declares, for every column or for one."""

import warnings
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from geosphreg._errors import DataWarning, InputError
from geosphreg._typing import Array
from geosphreg.tables import _cells, _columns

Mark: TypeAlias = str | float
NaValues: TypeAlias = Mark | Iterable[Mark] | Mapping[str, Mark | Iterable[Mark]] | None
#: The entry of a frame's ``attrs`` that has the marks that were declared for each column.
_DECLARED = "na_values"


class Marks(NamedTuple):
    """The marks of missing values in one column. `shared` ones were declared for all."""

    own: frozenset[str] = frozenset()
    shared: frozenset[str] = frozenset()
    #: The column was declared with no marks at all.
    measured: bool = False

    @property
    def texts(self) -> frozenset[str]:
        return self.own if self.measured else self.own | self.shared

    @property
    def words(self) -> frozenset[str]:
        """The marks that are not numbers."""
        return frozenset(text for text in self.texts if not _numbers([text]))

    def among(self, texts: Sequence[str]) -> Array:
        """Which of the tidy `texts` mark a missing value, by declaration or by custom."""
        marks, numbers = self.texts, _numbers(self.texts)
        usual = {""} if self.measured else _cells.MISSING
        found = [t in marks or (len(t) < 8 and t.casefold() in usual) for t in texts]
        return np.array(found) | (
            [_cells.number(t) in numbers for t in texts] if numbers else False
        )

    def blank(self, values: Array) -> Array:
        """Numbers with NaN for each marked one; 99 and 99.00 are the same mark."""
        marked = np.isin(values, _numbers(self.texts))
        return np.where(marked, np.nan, values) if marked.any() else values

    def doubt(self, name: str, values: Array) -> None:
        """Warn if a mark for all columns falls among this column's own numbers."""
        marks = _numbers(self.texts - self.own)
        if marks and (marked := np.isin(values, marks)).any():
            others = values[~marked & ~np.isnan(values)]
            inside = [m for m in marks if (others < m).any() and (others > m).any() and m in values]
            if inside:
                message = (
                    f"column {name!r}: {inside[0]:g} is read as missing, but lies among the "
                    "column's other values; COLUMN=MARK declares a mark for one column only"
                )
                warnings.warn(message, DataWarning, stacklevel=2)


def _numbers(texts: Collection[str]) -> list[float]:
    values = (_cells.number(text.replace(",", ".")) for text in texts)
    return sorted(value for value in values if value is not None and value == value)


def _listed(marks: Any) -> list[str]:
    if isinstance(marks, str | bytes) or not isinstance(marks, Iterable):
        marks = [] if marks is None else [marks]
    for mark in (marks := list(marks)):
        if not isinstance(mark, str | int | float | np.number):
            raise InputError(f"na_values: expected texts or numbers as marks, got {mark!r}")
    return list(map(_cells.tidy, marks))


def declared(na_values: NaValues, names: Sequence[Any]) -> list[Marks]:
    """The marks of each of the columns `names`."""
    if isinstance(na_values, Mapping):
        entries = [(name, _listed(marks)) for name, marks in na_values.items()]
        shared = []
    else:
        parts = [text.rpartition("=") for text in _listed(na_values)]
        entries = [(name.strip(), [mark.strip()]) for name, _, mark in parts if name]
        shared = [sign + mark for name, sign, mark in parts if not name]
    own: dict[int, set[str]] = {}
    for name, marks in entries:
        try:
            own.setdefault(_columns.position(names, name), set()).update(filter(None, marks))
        except InputError as error:
            raise InputError(f"na_values: {error}") from None
    return [
        Marks(frozenset(own.get(i, ())), frozenset(shared), own.get(i) == set())
        for i in range(len(names))
    ]


def record(frame: Any, names: Sequence[Any], marks: Sequence[Marks]) -> None:
    """Note the `marks` in the frame's ``attrs``, from where a model takes them."""
    known = dict(frame.attrs.get(_DECLARED, {}))
    for name, own in zip(map(str, names), marks, strict=True):
        if own.measured or own.texts:
            known[name] = [] if own.measured else sorted({*known.get(name, ()), *own.texts})
    frame.attrs |= {_DECLARED: known} if known else {}


def is_measured(column: Any) -> bool:
    """Whether it was declared to have no marks, so that its 99s are numbers and its NA a level."""
    names = _columns.sources_of(column) or [column.name]
    return any(column.attrs.get(_DECLARED, {}).get(str(name)) == [] for name in names)


def recorded(frame: Any, names: Iterable[str]) -> dict[str, list[str]]:
    """The marks of these columns. One that still holds its marks has since been changed."""
    found = {}
    for name in names:
        column = _columns.find(frame, name)
        marks = frame.attrs.get(_DECLARED, {}).get(str(column.name))
        if marks is not None and not _marked(column, Marks(frozenset(marks))).any():
            found[name] = marks
    return found


def _marked(column: Any, marks: Marks) -> Array:
    if _columns.has_numbers(column):
        return np.isin(_columns.as_numbers(column), _numbers(marks.texts))
    codes, texts = _columns.distinct(column)
    is_usual = [_cells.is_missing(text) and text not in marks.texts for text in texts]
    return (marks.among(texts) & ~np.array(is_usual))[codes]


def with_gaps(frame: Any, na_values: NaValues) -> Any:
    """A copy of a data frame in which the declared marks are missing values."""
    frame, all_marks = frame.copy(), declared(na_values, names := list(frame.columns))
    for index, marks in enumerate(all_marks):
        if marks.texts and (marked := _marked(column := frame.iloc[:, index], marks)).any():
            if _columns.has_numbers(column):
                marks.doubt(column.name, _columns.as_numbers(column))
            exact = column.convert_dtypes() if column.dtype.kind in "iu" else column
            frame.isetitem(index, exact.mask(marked))  # as floats, long ids would merge
    record(frame, names, all_marks)
    return frame
