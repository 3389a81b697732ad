"""The orders in which rows may depend on each other: as they stand, by date, and by place."""

import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from geosphreg import _checks
from geosphreg._errors import InputError
from geosphreg._typing import Array
from geosphreg.design._arrays import side_by_side, times
from geosphreg.design._design import Design
from geosphreg.tables._covariates import Covariate
from geosphreg.tables._direction import Direction
from geosphreg.terms._correlation import places_among
from geosphreg.terms._process import processes
from geosphreg.terms._random import RandomEffect

#: A covariate with such a name is a time.
_TIME = re.compile("t|time|hours?|days?|years?|age", re.IGNORECASE)


class Ordering(NamedTuple):
    """The `sites` of a design's `data`, and the `columns` of the term that would have them."""

    columns: tuple[str, ...]
    sites: Array
    #: What a distance between them is.
    label: str
    #: The column within whose levels the rows are ordered.
    track: str = ""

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
        return ", ".join([*self.columns, *[f"by={self.track}"] * bool(self.track)]) or "row"


def orderings(design: Design) -> Iterator[Ordering]:
    yield Ordering((), _sites(design, np.arange(len(design.y))[:, None]), "rows apart")
    values, numbers, dates = design.values(), dict(design.places), dict(design.dates)
    for variable, own in values.items():
        source = variable.source
        if isinstance(source, Direction) and source.kind == "latlon":
            name = f"latlon({', '.join(source.columns)})"
            yield Ordering.of([name], _sites(design, own), "degrees")
        elif isinstance(source, Covariate) and not source.levels:
            (dates if source.dates else numbers)[variable.name] = own[:, 0]

    term = design.coding.correlation
    own_time = term.inputs[-1].text if term and term.has_time else None
    others = {k: own for k, own in numbers.items() if _TIME.fullmatch(k) or k == own_time}
    tracks = [each.parts[0] for each in design.coding.terms if isinstance(each, RandomEffect)][:1]
    for name, own in (dates | others).items():
        sites, unit = _sites(design, own[:, None]), "days" * (name in dates)
        yield Ordering.of([name], sites, unit)
        for part in tracks:
            by_track = np.vstack([_sites(design, part(values))[1], sites[1]])
            yield Ordering.of([name], by_track, unit)._replace(track=part.text)

    smooths = (tuple(part.text for part in each.inputs) for each in processes(design.coding.terms))
    for pair in dict.fromkeys([*places_among(numbers), *smooths]):
        if len(pair) == 2 and set(pair) <= numbers.keys():
            yield Ordering.of(pair, _sites(design, np.column_stack([numbers[k] for k in pair])))


def ordering_named(name: str, design: Design) -> Ordering:
    """That which a user's argument ``along`` names."""
    known = {each.name: each for each in orderings(design)}
    if name not in known:
        raise InputError(
            f"along: the model knows {', '.join(map(repr, known))}, and not {name!r}; for another "
            "time or place, give its columns themselves"
        )
    return known[name]


def given_columns(name: str, values: Any, design: Design) -> Array:
    """A user's times or coordinates (n, k), for the kept rows or for all that were first given."""
    table, n = _checks.table(name, times(values, name)[0]), len(design.y)
    if len(table) not in (n, n + len(design.dropped)):
        raise InputError(f"{name}: it has {len(table)} rows but the model has {n}")
    return _checks.finite(name, table if len(table) == n else table[design.positions])


def _sites(design: Design, columns: Array) -> Array:
    columns = columns if design.weights.all() else columns[design.weights > 0]
    return side_by_side([np.zeros(len(columns)), columns]).T
