"""How far each term moves the mean direction, as an angle."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from geosphreg._data import Data
from geosphreg._numerics._linalg import unit
from geosphreg._numerics._parallel import in_blocks
from geosphreg._typing import Array
from geosphreg.design._coding import Coding
from geosphreg.design._weights import quartiles
from geosphreg.families._rotation_axes import FRAMES
from geosphreg.geometry._frames import main_plane
from geosphreg.geometry._groups import ROTATIONS, misorientation
from geosphreg.geometry._rotations import as_covariate, between, from_covariate, to_rotvec
from geosphreg.geometry._sphere import arcs
from geosphreg.inference._estimate import SphericalEstimate
from geosphreg.inference.uncertainty._angle_interval import angle_interval, bounded
from geosphreg.inference.uncertainty._base import Uncertainty
from geosphreg.tables import _dates
from geosphreg.tables._direction import Direction, is_rotation
from geosphreg.tables._encodings import conventional, coordinate_changes, write_direction
from geosphreg.tables._variables import Variable

Rows: TypeAlias = Array | slice
#: An interval is found on this many of the rows, and the changes in coordinates on this many.
_FEW, _MANY = 100, 20_000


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


def contrasts_of(
    fit: SphericalEstimate, variables: Sequence[Variable] | None = None
) -> Iterator[Contrast]:
    """A variable moves every term that reads it, at no level of any random effect.

    But under a projected link a row keeps its random intercepts: the population's vector is shorter
    than its levels', and so turns further. By default the `variables` are the mean's, and the rows
    have no terms of the errors. Rows are numbered as in ``design.data``.
    """
    design = fit.design
    coding, weights = design.coding, design.data.weights
    values = (design if design.weights.all() else design.take(design.weights > 0)).values()

    def setter(variable: Variable, value: Array, rows: Rows) -> Data:
        changed = {each: values[each][rows] for each in (values if variables else coding.of_mean)}
        beside = {k for term in coding.terms if variable in term.variables for k in term.variables}
        groups = (k for k in changed if k in beside or not fit.spec.link._projection)
        changed |= {k: 0 * changed[k] - 1 for k in groups if k.role == "group"}
        changed[variable] = np.broadcast_to(value, changed[variable].shape)
        return design.coded(coding.blocks(changed, bool(variables)) | {"weights": weights[rows]})

    for variable in (each for each in (variables or coding.of_mean) if each.role != "group"):
        source, name, own = variable.source, variable.name, values[variable]
        if isinstance(source, Direction):
            name = _as_written(variable, source, coding) if coding.formula else name
            are_rotations = is_rotation(source) or (
                not coding.formula and design.has_rotation_covariate
            )
            encoding = source if design.response else None
            pairs = [
                _of_rotations(own, weights)
                if are_rotations
                else _along_main_axis(own.T, weights, encoding)
            ]
        elif source.levels is None:
            pairs = [_of_number(own[:, 0], weights, bool(source.dates))]
        else:
            pairs = _of_levels(source.levels)
        for suffix, text, low, high in pairs:
            yield Contrast(name + suffix, name, text, low, high, partial(setter, variable))


def _as_written(variable: Variable, source: Direction, coding: Coding) -> str:
    """A direction's name in a formula. Its options are shown only if it has a period."""
    if not source.period:
        return f"{source.kind}({', '.join(source.columns)})"
    parts = (part for term in coding.terms for part in term.parts)
    return next(part.text for part in parts if variable in part.variables)


def _of_levels(levels: tuple[str, ...]) -> list[_Pair]:
    text, others = f"against {levels[0]}", enumerate(levels[1:], 1)
    return [_Pair(f"[{level}]", text, np.zeros(1), np.full(1, code)) for code, level in others]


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
    """Two typical directions on the great circle along which `x` spreads most."""
    plane, angles = main_plane(x, weights)
    low, high = _typical_pair(angles, weights)
    ends = np.array([[np.cos(low), np.sin(low)], [np.cos(high), np.sin(high)]]) @ plane
    text = f"{np.degrees(high - low):.3g} degrees apart"
    if encoding is not None and len(encoding.columns) <= 2:
        points = zip(*write_direction(encoding, ends).values(), strict=True)
        text = " to ".join(",".join(f"{value:.3g}" for value in point) for point in points)
    return _Pair("", text, ends[0], ends[1])


def _of_rotations(x: Array, weights: Array) -> _Pair:
    """The same for rotations, which are given `as_covariate`."""
    _, _, low, high = _along_main_axis(quaternions_of(x, weights).T, weights, None)
    text = f"{np.degrees(misorientation(low, high)[0]):.3g} degrees apart"
    return _Pair("", text, *as_covariate(np.array([low, high])))


def quaternions_of(x: Array, weights: Array) -> Array:
    """Those of the rows of a covariate, about their centre."""
    q = from_covariate(x)
    return ROTATIONS.nearest(q, ROTATIONS.centre(q, weights))


class Effect(NamedTuple):
    contrast: Contrast
    degrees: float
    lower: float
    upper: float
    #: The average change in each of the response's own columns.
    changes: dict[str, float]
    #: For a rotation, the axis of the average turn in the body's frame and in the world's.
    axes: dict[str, Array]


def effects_of(
    fit: SphericalEstimate, uncertainty: Uncertainty, level: float, response: Direction | None
) -> list[Effect]:
    """`response` gives the coordinates of the changes; without it they are Cartesian."""
    weights, group = fit.design.data.weights, fit.design.group
    n, effects = len(weights), []
    few = thinned(n)
    for contrast in contrasts_of(fit):
        total = sum(in_blocks(partial(_total_angle, fit, contrast), n))
        degrees = float(group.scale * np.degrees(total / weights.sum()))
        angle, ends = angle_interval(contrast.ends(few), uncertainty, weights[few], level)
        ends = ends * degrees / angle if angle > 1e-12 else group.scale * np.degrees(ends)
        lower, upper = np.minimum(ends, group.diameter).tolist()
        changes, axes = changes_of(fit, contrast, response), _axes_of(fit, contrast)
        effects.append(Effect(contrast, degrees, lower, upper, changes, axes))
    return effects


def _total_angle(fit: SphericalEstimate, contrast: Contrast, rows: slice) -> Array:
    low, high = map(fit.mean, contrast.ends(rows))
    return arcs(fit.design.group.nearest(high, low) - low) @ fit.design.data.weights[rows]


def _axes_of(fit: SphericalEstimate, contrast: Contrast) -> dict[str, Array]:
    if not fit.design.group.is_rotation:
        return {}
    rows = thinned(len(weights := fit.design.data.weights), _MANY)
    low, high = _means(fit, contrast, rows, None)
    turns = {frame: to_rotvec(between(low.T, high.T, frame).T) @ weights[rows] for frame in FRAMES}
    return {frame: turn / (np.linalg.norm(turn) + 1e-300) for frame, turn in turns.items()}


def changes_of(
    fit: SphericalEstimate, contrast: Contrast, response: Direction | None
) -> dict[str, float]:
    """The average change in each column of `response`."""
    rows = thinned(len(weights := fit.design.data.weights), _MANY)
    moves = coordinate_changes(response, fit.design.names.y, *_means(fit, contrast, rows, response))
    return {name: float(np.average(move, weights=weights[rows])) for name, move in moves.items()}


def change_errors(
    uncertainty: Uncertainty, contrast: Contrast, response: Direction | None
) -> Array:
    """The standard errors of the `changes_of` a contrast."""
    fit = uncertainty.fit
    rows = thinned(len(weights := fit.design.data.weights))
    both, shares = Data.joined(*contrast.ends(rows)), weights[rows] / weights[rows].sum()
    means = np.vstack(_means(fit, contrast, rows, response))
    root = fit.design.group.carried(bounded(uncertainty.root_of_means(both)), fit.mean(both), means)
    moved = unit(means + 1e-3 * np.nan_to_num(root)).reshape(-1, means.shape[1])
    moves = coordinate_changes(response, fit.design.names.y, np.tile(means, (len(root), 1)), moved)
    errors = np.reshape([*moves.values()], (len(moves), len(root), -1)) @ np.append(-shares, shares)
    return np.linalg.norm(errors, axis=1) / 1e-3 + 0 * root.sum()


def _means(
    fit: SphericalEstimate, contrast: Contrast, rows: Rows, response: Direction | None
) -> tuple[Array, Array]:
    """Those at both ends. Of an axis or a rotation, the second is the image nearest the first."""
    group, (low, high) = fit.design.group, map(fit.mean, contrast.ends(rows))
    if group:  # were each row written by itself, their changes could cancel
        low = group.nearest(
            low, conventional(response, group, group.centre(low, np.ones(len(low))))
        )
    return low, group.nearest(high, low)


def thinned(n: int, count: int = _FEW) -> Array:
    return np.arange(n) if n <= count else np.random.default_rng(0).choice(n, count, replace=False)
