"""Prediction regions of a penalised fit: its posterior gives their shape, and folds their size.

The posterior knows where a smooth is unsure, which refits that leave out a row cannot show.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from geosphreg._data import Data
from geosphreg._numerics._parallel import one_thread
from geosphreg._typing import Array
from geosphreg.inference._conformal import rounded, tangent_part
from geosphreg.inference._folds import Partition
from geosphreg.inference._scores import Scores, looseness, scores_of, variances_of
from geosphreg.likelihood._parameters import frames_at
from geosphreg.links._smooth import unseen_variance
from geosphreg.search._routes import route_for
from geosphreg.solvers._status import CONVERGED

if TYPE_CHECKING:
    from geosphreg.inference._estimate import SphericalEstimate

#: With at most this many rows the folds choose their own penalties, from this many starts.
_FEW, _STARTS = 200, 4
#: Scores and variances are from this many rows at most.
_KEPT = 4000


class Calibration:
    def __init__(self, fit: "SphericalEstimate") -> None:
        self._fit, scores, weights = fit, [], []
        with one_thread(), np.errstate(all="ignore"):
            for other, rows in list(_folds(fit)) or [(fit, fit.dataset.data)]:
                some = _some(rows)
                frames = frames_at(other.anchored, other.mean(some))
                scores.append(scores_of(some, frames, _spread(other, some, frames)))
                weights.append(some.weights * rows.n / some.n)
        self.scores = Scores(np.concatenate(scores), np.concatenate(weights))

    def ellipsoids(self, data: Data, frames: Array, level: float) -> Array:
        """Matrices (n, p - 1, p - 1) of the regions, whose eigenvalues are their squared radii."""
        return self.scores.size(level, frames.shape[1] - 1) * _spread(self._fit, data, frames)


def _some(data: Data) -> Data:
    return data.take(np.random.default_rng(0).permutation(data.n)[:_KEPT])


def _folds(fit: "SphericalEstimate") -> Iterator[tuple["SphericalEstimate", Data]]:
    """Fits and the rows that they have not seen; none, if the fit's own rows will do."""
    dataset, rows = fit.dataset, fit.dataset.rows
    if fit.has_ample_rows:
        return
    units = len(rows.y) if rows.groups is None else rows.groups.max() + 1
    fit, is_few = replace(fit, route=route_for(fit.spec)), dataset.data.n <= _FEW
    for _, test in Partition(min(10 if is_few else 5, int(units)), rows, None, 0).splits:
        weights = rows.weights.copy()
        weights[test] = 0
        if np.count_nonzero(weights) > 2 and (held_out := test[rows.weights[test] > 0]).size:
            training = dataset.with_rows(replace(rows, weights=weights))
            other = (
                fit.fresh(training, None if fit.smooths else _STARTS, 0)
                if is_few
                else fit.refit(training)
            )
            if other.status in CONVERGED:
                yield other, dataset.all_data.take(held_out)


def _spread(fit: "SphericalEstimate", data: Data, frames: Array) -> Array:
    """The covariance of a new error: its own, what the basis leaves out, and that of the mean."""
    params, covariance = fit.params, fit.covariance("observed")
    variances = variances_of(params, _some(fit.dataset.data)) / covariance.left
    sizes = looseness(params, data) * (1 + unseen_variance(params.link, data))
    own = sizes[:, None, None] * np.diag(variances)
    of_mean = covariance.propagate(partial(tangent_part, frames, data))
    return rounded(own + np.nan_to_num(of_mean), 0.5 / fit.richness)
