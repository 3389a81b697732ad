"""A model's covariates as the user knows them, and new rows in which some of them are set."""

from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from geosphreg import _checks
from geosphreg._errors import InputError
from geosphreg._typing import Array
from geosphreg.design._design import Design
from geosphreg.geometry._frames import main_plane
from geosphreg.inference.uncertainty._effects import quaternions_of
from geosphreg.inference.uncertainty._kappa import variables_of_kappa
from geosphreg.plotting._axis import Axis, axes_of
from geosphreg.tables import _dates
from geosphreg.tables._covariates import Covariate
from geosphreg.tables._direction import Direction, is_rotation
from geosphreg.tables._encodings import write_direction
from geosphreg.tables._marks import with_gaps
from geosphreg.tables._variables import Variable

#: The level of a random effect that stands for the average of them all.
_NEW_GROUP = "\N{EMPTY SET} no such group"
#: A column that a model reads in two ways is set as a factor, or else in the way of lower rank.
_RANKS = {"factor": 0, "column": 0, "direction": 1, "group": 2, "kappa": 3}


class Input(NamedTuple):
    """One covariate, with its value in each row and a `typical` one.

    A direction of more than two columns is one input, the angle in the `plane` of its main axis.
    """

    axis: Axis
    values: Array
    typical: float
    of_mean: bool = True
    direction: Direction | None = None
    plane: Array | None = None

    def code(self, value: Any) -> float:
        """A value that the user gives."""
        name, levels = f"at[{self.axis.name!r}]", self.axis.levels
        if levels is not None:
            return levels.index(_checks.choice(name, str(value), levels))
        if self.axis.is_date:
            if (days := _dates.days(str(value))) is None:
                raise InputError(f"{name}: expected a date such as 2031-05-01, got {value!r}")
            return days
        return float(_checks.finite(name, _checks.table(name, [value], 1)).item())

    def columns(self, values: Array) -> dict[str, Any]:
        """The `values` as columns of a table."""
        name = self.axis.name
        if self.direction is not None and self.plane is not None:
            angles = np.radians(values)[:, None] / (1 + is_rotation(self.direction))
            vectors = np.cos(angles) * self.plane[0] + np.sin(angles) * self.plane[1]
            return write_direction(self.direction, vectors)
        if self.axis.levels is not None:
            return {name: np.array([*self.axis.levels, _NEW_GROUP])[values.astype(int)]}
        if self.axis.is_date:
            return {name: np.datetime_as_string(_dates.as_moments(values), timezone="UTC")}
        return {name: values}


class Inputs:
    """`named` has those of the mean first, and among them numbers and factors first."""

    def __init__(self, design: Design) -> None:
        self._design, weights = design, design.weights
        self.named: dict[str, Input] = {}
        for source, values, role in sorted(_sources(design), key=lambda s: _RANKS[s[2]]):
            if isinstance(source, Direction):
                found = _of_direction(source, values, weights)
            else:
                found = [_of_column(source, values[:, 0], weights, role == "group")]
            for each in found:
                if each.axis.name not in self.named or role == "factor":
                    self.named[each.axis.name] = each._replace(of_mean=role != "kappa")
        for each in list(self.named.values()):
            if each.direction is not None and each.direction.kind == "xyz":
                for name in each.direction.columns:  # alone, one would leave the sphere
                    self.named.pop(name, None)

    @property
    def of_mean(self) -> list[str]:
        """The names of those that move the mean."""
        return [name for name, each in self.named.items() if each.of_mean]

    def of_kappa(self, fit: Any) -> list[str]:
        """The names of those that can change κ."""
        read = [column for each in variables_of_kappa(fit) for column in _columns(each.source)]
        pairs = product(read, self.named.items())
        return [
            *dict.fromkeys(k for column, (k, v) in pairs if column in (k, *_columns(v.direction)))
        ]

    def arguments(self, n: int, given: Mapping[str, Array | float]) -> tuple[Any, Any, Any]:
        """xs, xe and xk as `prediction_region` takes them. What is not `given` is typical."""
        import pandas as pd

        columns: dict[str, Any] = {}
        for name, each in reversed(self.named.items()):
            columns |= each.columns(np.broadcast_to(given.get(name, each.typical), n))
        frame, rows = pd.DataFrame(columns), self._design
        if self._design.response is not None:
            return with_gaps(frame, {name: [] for name in columns}), None, None  # none is a code
        xs = None if rows.xs is None else Variable("xs", "direction", _plain(rows)).read(frame)
        xe, xk = (frame[list(names)].to_numpy() if names else None for names in rows.names[2:])
        return xs, xe, xk


def _sources(design: Design) -> Iterator[tuple[Covariate | Direction, Array, str]]:
    """Each thing that the model reads, with its numbers, codes or unit vectors, and its role."""
    for variable, values in design.values().items():
        is_array = design.response is None and variable.role == "direction"
        role = variable.role if variable in design.coding.of_mean else "kappa"
        yield _plain(design) if is_array else variable.source, values, role


def _columns(source: Covariate | Direction | None) -> tuple[str, ...]:
    return (source.column,) if isinstance(source, Covariate) else getattr(source, "columns", ())


def _plain(design: Design) -> Direction:
    """How a spherical covariate that was given as an array is written."""
    if design.has_rotation_covariate:
        return Direction("quaternion", [f"xs[{part}]" for part in "wxyz"])
    if (xs := design.xs).shape[1] == 2:
        return Direction("angle", ["xs"], "degrees")
    return Direction("xyz", [f"xs[{j}]" for j in range(xs.shape[1])])


def _of_column(source: Covariate, values: Array, weights: Array, is_group: bool) -> Input:
    axis = Axis(source.column, levels=source.levels, is_date=bool(source.dates))
    if source.levels is None:
        median = np.quantile(values, 0.5, weights=weights, method="inverted_cdf")
        return Input(axis, values, float(median))
    commonest = np.bincount(values.astype(int), weights).argmax()
    return Input(axis, values, -1 if is_group else float(commonest))


def _of_direction(direction: Direction, vectors: Array, weights: Array) -> list[Input]:
    vectors = quaternions_of(vectors, weights) if is_rotation(direction) else vectors
    (plane, radians), axes = main_plane(vectors.T, weights), list(axes_of(direction))
    if axes[0].units is None or len(axes) > 2:
        axis = Axis(_common_name(direction), "degrees along its main axis")
        degrees = np.degrees(radians) * (1 + is_rotation(direction))
        return [Input(axis, degrees, 0, True, direction, plane)]
    rows, centre = write_direction(direction, vectors), write_direction(direction, plane[:1])
    return [Input(a, a.together(rows[a.name]), float(centre[a.name][0])) for a in axes]


def _common_name(direction: Direction) -> str:
    """What the names of its columns begin with, as bone does for bone_x; else all of them."""
    first, *others = direction.columns
    for length in range(len(first) - 1, 1, -1):
        if first[length] in "_[. " and all(name.startswith(first[: length + 1]) for name in others):
            return first[:length]
    return ",".join(direction.columns)
