"""The pairs of covariates that effects compare."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from geosphreg._data import Data
from geosphreg._typing import Array
from geosphreg.data._dataset import Dataset
from geosphreg.data._terms import terms_of
from geosphreg.data._weights import quartiles
from geosphreg.geometry._frames import main_plane
from geosphreg.tables import _dates
from geosphreg.tables._direction import Direction
from geosphreg.tables._encodings import write_direction

if TYPE_CHECKING:
    from geosphreg.data._formula._schema import FormulaSchema

Rows: TypeAlias = Array | slice


class Contrast(NamedTuple):
    """Two values of the covariate called `term`."""

    label: str
    term: str
    text: str
    low: Array
    high: Array
    #: Takes a value and some rows to those rows with that value, and the rest as it is.
    setter: Callable[[Array, Rows], Data]

    def ends(self, rows: Rows) -> tuple[Data, Data]:
        return self.setter(self.low, rows), self.setter(self.high, rows)


class _Pair(NamedTuple):
    suffix: str
    text: str
    low: Array
    high: Array


def contrasts_of(dataset: Dataset) -> Iterator[Contrast]:
    """Their rows are numbered as in ``dataset.data``."""
    if dataset.formula:
        yield from _of_variables(dataset, dataset.formula)
        return
    data, scaling = dataset.data, dataset.design.xe
    for term in terms_of(dataset):
        columns = list(term.columns)
        setter = partial(_with_columns, data, term.block, columns)
        if term.block == "xs":
            pair = _along_main_axis(
                data.xs, data.weights, dataset.schema.spherical if dataset.schema else None
            )
            yield Contrast(term.name, term.name, *pair[1:], setter)
        elif term.block == "xe" and scaling is not None:
            if term.levels is None:
                values = dataset.rows.xe[dataset.rows.weights > 0, columns[0]]
                pairs = [_of_number(values, data.weights, term.is_date)]
            else:
                pairs = _of_levels(term.levels, np.eye(len(term.levels))[:, 1:])
            for suffix, text, *ends in pairs:
                low, high = (
                    (end - scaling.centre[columns]) / scaling.scale[columns] for end in ends
                )
                yield Contrast(term.name + suffix, term.name, text, low, high, setter)


def _with_columns(data: Data, name: str, columns: list[int], value: Array, rows: Rows) -> Data:
    data = data.take(rows)
    block = getattr(data, name).copy()
    block[columns] = value[:, None]
    return replace(data, **{name: block})


def _of_variables(dataset: Dataset, formula: "FormulaSchema") -> Iterator[Contrast]:
    """A variable moves every term that reads it."""
    weights, values = dataset.data.weights, dataset.rows.variables[dataset.rows.weights > 0]

    def setter(place: slice, value: Array, rows: Rows) -> Data:
        changed = values[rows].copy()
        changed[:, place] = value
        blocks = formula.blocks(changed, with_concentration=False)
        return dataset.design.data(len(changed), weights=weights[rows], **blocks)

    for variable in (each for each in formula.of_mean if each.role != "group"):
        place, source, name = formula.table.places[variable], variable.source, variable.name
        if isinstance(source, Direction):
            name = f"{source.kind}({', '.join(source.columns)})"
            pairs = [_along_main_axis(values[:, place].T, weights, source)]
        elif source.levels is None:
            pairs = [_of_number(values[:, place.start], weights, bool(source.dates))]
        else:
            pairs = _of_levels(source.levels, np.arange(len(source.levels))[:, None])
        for suffix, text, low, high in pairs:
            yield Contrast(name + suffix, name, text, low, high, partial(setter, place))


def _of_levels(levels: tuple[str, ...], codes: Array) -> list[_Pair]:
    pairs = zip(levels[1:], codes[1:], strict=True)
    return [_Pair(f"[{level}]", f"against {levels[0]}", codes[0], code) for level, code in pairs]


def _of_number(values: Array, weights: Array, is_date: bool) -> _Pair:
    ends = _typical_pair(values, weights)
    text = " to ".join(_dates.as_text(end) if is_date else f"{end:.4g}" for end in ends)
    return _Pair("", text, *np.array(ends)[:, None])


def _typical_pair(values: Array, weights: Array) -> tuple[float, float]:
    """The quartiles; or the extremes, if those are the only values or the quartiles coincide."""
    least, most = float(values.min()), float(values.max())
    if ((values == least) | (values == most)).all():
        return least, most
    low, high = quartiles(values, weights)
    return (low, high) if low < high else (least, most)


def _along_main_axis(x: Array, weights: Array, encoding: Direction | None) -> _Pair:
    """On the great circle along which the directions `x` spread most."""
    plane, angles = main_plane(x, weights)
    low, high = _typical_pair(angles, weights)
    ends = np.array([[np.cos(low), np.sin(low)], [np.cos(high), np.sin(high)]]) @ plane
    text = f"{np.degrees(high - low):.3g} degrees apart"
    if encoding is not None and len(encoding.columns) <= 2:
        points = zip(*write_direction(encoding, ends).values(), strict=True)
        text = " to ".join(",".join(f"{value:.3g}" for value in point) for point in points)
    return _Pair("", text, ends[0], ends[1])
