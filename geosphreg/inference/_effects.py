"""How far each term moves the mean direction, as an angle."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from geosphreg._typing import Array
from geosphreg.data import _dates
from geosphreg.data._data import Data
from geosphreg.data._dataset import Dataset
from geosphreg.data._direction import Direction
from geosphreg.data._encodings import coordinate_changes, write_direction
from geosphreg.data._terms import Term, terms_of
from geosphreg.data._weights import quartiles
from geosphreg.geometry._sphere import arcs
from geosphreg.inference._angle_interval import angle_interval
from geosphreg.inference._covariance import Covariance
from geosphreg.inference._estimate import SphericalEstimate
from geosphreg.likelihood._parameters import Parameters
from geosphreg.links._base import mean_at

#: An interval is found on this many of the rows, and the changes in coordinates on this many.
_FEW, _MANY = 100, 20_000


class Contrast(NamedTuple):
    """Two values of a term, as its columns of the design."""

    label: str
    term: Term
    low: Array
    high: Array
    text: str

    def means(self, data: Data, params: Parameters) -> tuple[Array, Array]:
        """Each row's mean at the one value and at the other, with the rest as it is."""
        block = getattr(data, self.term.block).copy()
        means = []
        for value in (self.low, self.high):
            block[list(self.term.columns)] = value[:, None]
            means.append(mean_at(params.link, replace(data, **{self.term.block: block})))
        return means[0], means[1]

    def chords(self, data: Data, params: Parameters) -> Array:
        before, after = self.means(data, params)
        return after - before


class Effect(NamedTuple):
    contrast: Contrast
    degrees: float
    lower: float
    upper: float
    #: The average change in each of the response's own columns.
    changes: dict[str, float]


def effects_of(
    fit: SphericalEstimate, covariance: Covariance, level: float, response: Direction | None
) -> list[Effect]:
    """`response` gives the coordinates of the changes; without it they are Cartesian."""
    dataset, data, params = fit.dataset, fit.dataset.data, fit.params
    few, many = _thinned(data, _FEW), _thinned(data, _MANY)
    effects = []
    for contrast in _contrasts(dataset):
        angles = (arcs(contrast.chords(b, params)) @ b.weights for b in data.blocks(8192))
        degrees = float(np.degrees(sum(angles) / data.weights.sum()))
        chords = partial(contrast.chords, few)
        shares = angle_interval(
            chords(params), covariance.candidates(chords), few.weights, covariance.df, level
        )
        moves = coordinate_changes(response, dataset.rows.names.y, *contrast.means(many, params))
        changes = {k: float(np.average(move, weights=many.weights)) for k, move in moves.items()}
        lower, upper = np.minimum(degrees * shares, 180).tolist()
        effects.append(Effect(contrast, degrees, lower, upper, changes))
    return effects


def _thinned(data: Data, count: int) -> Data:
    if data.n <= count:
        return data
    return data.take(np.random.default_rng(0).choice(data.n, count, replace=False))


def _contrasts(dataset: Dataset) -> Iterator[Contrast]:
    data, scaling = dataset.data, dataset.design.xe
    for term in terms_of(dataset):
        columns = list(term.columns)
        if term.block == "xs":
            yield _along_main_axis(term, data, dataset.schema.spherical if dataset.schema else None)
        elif term.block == "xe" and scaling is not None:
            centre, scale = scaling.centre[columns], scaling.scale[columns]
            if term.levels is None:
                values = dataset.rows.xe[dataset.rows.weights > 0, columns[0]]
                low, high = _typical_pair(values, data.weights)
                before, after = ((value - centre) / scale for value in (low, high))
                ends = (
                    _dates.as_text(end) if term.is_date else f"{end:.4g}" for end in (low, high)
                )
                yield Contrast(term.name, term, before, after, " to ".join(ends))
                continue
            for level, indicators in zip(term.levels[1:], np.eye(len(columns)), strict=True):
                before, after = ((value - centre) / scale for value in (0, indicators))
                label, text = f"{term.name}[{level}]", f"against {term.levels[0]}"
                yield Contrast(label, term, before, after, text)


def _typical_pair(values: Array, weights: Array) -> tuple[float, float]:
    """The quartiles; or the extremes, if those are the only values or the quartiles coincide."""
    least, most = float(values.min()), float(values.max())
    if ((values == least) | (values == most)).all():
        return least, most
    low, high = quartiles(values, weights)
    return (low, high) if low < high else (least, most)


def _along_main_axis(term: Term, data: Data, encoding: Direction | None) -> Contrast:
    """On the great circle through the mean of xs along which it spreads most.

    It runs anticlockwise on a circle, and otherwise so that the coordinate that changes most rises.
    """
    centre, axis = data.xs_frame.T[:2]
    sense = np.linalg.det([centre, axis]) if len(axis) == 2 else axis[np.abs(axis).argmax()]
    plane = np.array([centre, np.sign(sense) * axis])
    low, high = _typical_pair(np.arctan2(*(plane @ data.xs)[::-1]), data.weights)
    ends = np.array([[np.cos(low), np.sin(low)], [np.cos(high), np.sin(high)]]) @ plane
    text = f"{np.degrees(high - low):.3g} degrees apart"
    if encoding is not None and len(encoding.columns) <= 2:
        points = zip(*write_direction(encoding, ends).values(), strict=True)
        text = " to ".join(",".join(f"{value:.3g}" for value in point) for point in points)
    return Contrast(term.name, term, ends[0], ends[1], text)
