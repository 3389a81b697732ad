"""Prediction regions whose size is set by rows that were held out.

A region is an ellipsoid in the tangent space, shaped by the residuals and by the error of the mean.
Each row is scored by a fit that left it out, and the region reaches as far as the share `level` of
those scores.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from geosphreg._data import Data
from geosphreg._numerics._linalg import T
from geosphreg._typing import Array
from geosphreg.inference._jackknife import Jackknife
from geosphreg.inference._scores import Scores, looseness, scores_of, variances_of
from geosphreg.likelihood._parameters import Parameters, frames_at
from geosphreg.links._base import mean_at
from geosphreg.solvers._status import Status

if TYPE_CHECKING:
    from geosphreg.inference._estimate import SphericalEstimate

#: Each fold is judged on this many of its rows at most, and its residuals on this many.
_HELD_OUT, _KEPT = 200, 5000
#: With few rows there are also this many fresh folds, each searched from this many starts.
_FOLDS, _STARTS = 10, 8

#: Parameters, and the numbers of the jackknife's refits whose rows they have not seen.
_Fold: TypeAlias = tuple[Parameters, list[int]]


class Conformal:
    def __init__(self, fit: "SphericalEstimate", jackknife: Jackknife) -> None:
        self._fit, self._jackknife, scores, weights = fit, jackknife, [], []
        data, rng = fit.dataset.all_data, np.random.default_rng(0)
        kept = rng.permutation(data.n)[:_KEPT]
        training = data.take(kept)
        self._variances = variances_of(fit.params, training)
        folds = [(refit.params, [number]) for number, refit in enumerate(jackknife.refits)]
        if fit.has_few_rows:
            folds += _fresh_folds(jackknife)
        for params, members in folds:
            left = jackknife.weights_without(members)
            rows = np.flatnonzero(left < data.weights)
            held_out = data.take(rng.permutation(rows)[:_HELD_OUT])
            frames = frames_at(params, mean_at(params.link, held_out))
            variances = variances_of(params, training.with_weights(left[kept]))
            spread = self._spread(params, variances, held_out, frames, without=members)
            scores.append(scores_of(held_out, frames, spread))
            weights.append(held_out.weights * len(rows) / held_out.n)
        repeats = sum(len(members) for _, members in folds) / len(jackknife.refits)
        self.scores = Scores(np.concatenate(scores), np.concatenate(weights), repeats)

    def ellipsoids(self, data: Data, frames: Array, level: float) -> Array:
        """Matrices (n, p - 1, p - 1) of the regions, whose eigenvalues are their squared radii."""
        size = self.scores.size(level, frames.shape[1] - 1)
        return size * self._spread(self._fit.params, self._variances, data, frames)

    def _spread(
        self,
        params: Parameters,
        variances: Array,
        data: Data,
        frames: Array,
        without: Sequence[int] = (),
    ) -> Array:
        """The covariance of a new error. A fold's own refits have no say in its scores."""
        moves = self._jackknife.deviations(partial(tangent_part, frames, data))
        moves = np.moveaxis(np.delete(moves, list(without), axis=0), 0, -1)
        own = looseness(params, data)[:, None, None] * np.diag(variances)
        return rounded(own + moves @ T(moves), 1 / self._fit.richness)


def _fresh_folds(jackknife: Jackknife) -> Iterator[_Fold]:
    """Fits from scratch, each without the rows of several of the jackknife's refits.

    A few rows can decide which optimum is best. A refit stays by the one that they chose, and so
    predicts them too well. A short search on fewer rows errs the other way, so both are pooled.
    """
    count = len(jackknife.refits)
    for first in range(min(_FOLDS, count)):
        members = list(range(first, count, _FOLDS))
        end = jackknife.fresh_without(members, _STARTS)
        if end.status is not Status.FAILED:
            yield end.params, members


def tangent_part(frames: Array, data: Data, params: Parameters) -> Array:
    """The means under `params`, along the axes of `frames`."""
    return np.einsum("ijk,ij->ik", frames[:, :, 1:], mean_at(params.link, data))


def rounded(covariances: Array, share: float) -> Array:
    """Moved by that share towards round ones. From few rows, the narrowest axis is too narrow."""
    d, share = covariances.shape[-1], min(share, 1)
    variance = np.trace(covariances, axis1=-2, axis2=-1)[..., None, None] / d
    return (1 - share) * covariances + share * variance * np.eye(d)
