"""How far each term moves the mean direction, as an angle."""

from functools import partial
from typing import NamedTuple

import numpy as np

from geosphreg._data import Data
from geosphreg._typing import Array
from geosphreg.geometry._sphere import arcs
from geosphreg.inference._estimate import SphericalEstimate
from geosphreg.inference.uncertainty._angle_interval import angle_interval
from geosphreg.inference.uncertainty._base import Uncertainty
from geosphreg.inference.uncertainty._contrasts import Contrast, contrasts_of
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
    fit: SphericalEstimate, uncertainty: Uncertainty, level: float, response: Direction | None
) -> list[Effect]:
    """`response` gives the coordinates of the changes; without it they are Cartesian."""
    design, weights, params = fit.design, fit.design.data.weights, fit.params
    n, effects = len(weights), []
    few, many, blocks = (
        _thinned(n, _FEW),
        _thinned(n, _MANY),
        [slice(i, i + 8192) for i in range(0, n, 8192)],
    )
    for contrast in contrasts_of(design):
        angles = (arcs(_chords(contrast.ends(rows), params)) @ weights[rows] for rows in blocks)
        degrees = float(np.degrees(sum(angles) / weights.sum()))
        chords = partial(_chords, contrast.ends(few))
        shares = angle_interval(chords, uncertainty, weights[few], level)
        moves = coordinate_changes(response, design.names.y, *map(fit.mean, contrast.ends(many)))
        changes = {k: float(np.average(move, weights=weights[many])) for k, move in moves.items()}
        lower, upper = np.minimum(degrees * shares, 180).tolist()
        if (
            not degrees and fit.spec.processes
        ):  # its smooth has shrunk away, and the posterior with it
            lower = upper = 0.0
        effects.append(Effect(contrast, degrees, lower, upper, changes))
    return effects


def _chords(ends: tuple[Data, Data], params: Parameters) -> Array:
    return mean_at(params.link, ends[1]) - mean_at(params.link, ends[0])


def _thinned(n: int, count: int) -> Array:
    return np.arange(n) if n <= count else np.random.default_rng(0).choice(n, count, replace=False)
