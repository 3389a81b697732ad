"""How far each term moves the mean direction, as an angle."""

from functools import partial
from typing import NamedTuple

import numpy as np

from geosphreg._data import Data
from geosphreg._typing import Array
from geosphreg.geometry._sphere import arcs
from geosphreg.inference._angle_interval import angle_interval
from geosphreg.inference._contrasts import Contrast, contrasts_of
from geosphreg.inference._covariance import Covariance
from geosphreg.inference._estimate import SphericalEstimate
from geosphreg.likelihood._parameters import Parameters
from geosphreg.links._base import mean_at
from geosphreg.tables._direction import Direction
from geosphreg.tables._encodings import coordinate_changes

#: An interval is found on this many of the rows, and the changes in coordinates on this many.
_FEW, _MANY = 100, 20_000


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
    dataset, weights, params = fit.dataset, fit.dataset.data.weights, fit.params
    n, effects = len(weights), []
    few, many, blocks = (
        _thinned(n, _FEW),
        _thinned(n, _MANY),
        [slice(i, i + 8192) for i in range(0, n, 8192)],
    )
    for contrast in contrasts_of(dataset):
        angles = (arcs(_chords(contrast.ends(rows), params)) @ weights[rows] for rows in blocks)
        degrees = float(np.degrees(sum(angles) / weights.sum()))
        chords = partial(_chords, contrast.ends(few))
        shares = angle_interval(
            chords(params), covariance.candidates(chords), weights[few], covariance.df, level
        )
        moves = coordinate_changes(
            response, dataset.rows.names.y, *map(fit.mean, contrast.ends(many))
        )
        changes = {k: float(np.average(move, weights=weights[many])) for k, move in moves.items()}
        lower, upper = np.minimum(degrees * shares, 180).tolist()
        if not degrees and fit.smooths:  # its smooth has shrunk away, and the posterior with it
            lower = upper = 0.0
        effects.append(Effect(contrast, degrees, lower, upper, changes))
    return effects


def _chords(ends: tuple[Data, Data], params: Parameters) -> Array:
    return mean_at(params.link, ends[1]) - mean_at(params.link, ends[0])


def _thinned(n: int, count: int) -> Array:
    return np.arange(n) if n <= count else np.random.default_rng(0).choice(n, count, replace=False)
