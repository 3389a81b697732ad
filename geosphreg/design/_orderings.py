"""The orders in which rows may depend on each other: as they stand, by date, and by place."""

import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from geosphreg import _checks
from geosphreg._errors import InputError
from geosphreg._typing import Array
from geosphreg.design._arrays import times
from geosphreg.design._design import Design
from geosphreg.tables._covariates import Covariate
from geosphreg.tables._direction import Direction
from geosphreg.terms._process import processes
from geosphreg.terms._random import RandomEffect

#: Two covariates are a place if they have these names, or are the inputs of one smooth.
_PLACES = [("x", "y"), ("lon(g|gitude)?", "lat(itude)?"), ("east(ing)?", "north(ing)?")]
_TIME = re.compile("t|time|hours?|days?|years?|age", re.IGNORECASE)


class Ordering(NamedTuple):
    """The `sites` of a design's `data`, and the `columns` of the term that would have them."""

    columns: tuple[str, ...]
    sites: Array
    #: What a distance between them is.
    label: str

    @classmethod
    def of(cls, columns: Sequence[str], sites: Array, unit: str = "") -> Self:
        """Directions are put in degrees, which is right for those that are close."""
        label = f"distance in {', '.join(columns)}" + f" ({unit})" * bool(unit)
        sites = np.vstack([sites[:1], np.degrees(sites[1:])]) if unit == "degrees" else sites
        return cls(tuple(columns), sites, label)

    @classmethod
    def given(cls, name: str, values: Any, design: Design) -> Self:
        return cls((name,), _sites(design, given_columns(name, values, design)), "distance")

    @property
    def name(self) -> str:
        return ", ".join(self.columns) or "row"


def orderings(design: Design) -> Iterator[Ordering]:
    yield Ordering((), _sites(design, np.arange(len(design.y))[:, None]), "rows apart")
    found, values, numbers = dict(design.dates), design.values(), {}
    for variable, own in values.items():
        source = variable.source
        if isinstance(source, Direction) and source.kind == "latlon":
            name = f"latlon({', '.join(source.columns)})"
            yield Ordering.of([name], _sites(design, own), "degrees")
        elif isinstance(source, Covariate) and not source.levels:
            numbers[variable.name] = own
            found |= (
                {variable.name: own[:, 0]} if source.dates or _TIME.fullmatch(variable.name) else {}
            )
    tracks = [k.parts[0] for k in design.coding.terms if isinstance(k, RandomEffect)][:1]
    for name, own in found.items():
        sites, unit = _sites(design, own[:, None]), "days" * (name in design.dates)
        yield Ordering.of([name], sites, unit)
        for part in tracks:
            by_track = np.vstack([_sites(design, part(values))[1], sites[1]])
            yield Ordering.of([name, f"by={part.text}"], by_track, unit)
    smooths = ([part.text for part in term.inputs] for term in processes(design.coding.terms))
    named = (
        [name for pattern in pair for name in numbers if re.fullmatch(pattern, name, re.IGNORECASE)]
        for pair in _PLACES
    )
    for pair in dict.fromkeys(tuple(k) for k in (*smooths, *named) if len(k) == 2):
        if set(pair) <= numbers.keys():
            yield Ordering.of(pair, _sites(design, np.hstack([numbers[name] for name in pair])))


def given_columns(name: str, values: Any, design: Design) -> Array:
    """A user's times or coordinates (n, k), for the kept rows or for all that were first given."""
    table, n = _checks.table(name, times(values, name)[0]), len(design.y)
    if len(table) not in (n, n + len(design.dropped)):
        raise InputError(f"{name}: it has {len(table)} rows but the model has {n}")
    return _checks.finite(name, table if len(table) == n else table[design.positions])


def _sites(design: Design, columns: Array) -> Array:
    columns = columns if design.weights.all() else columns[design.weights > 0]
    return np.vstack([np.zeros(len(columns)), columns.T])
