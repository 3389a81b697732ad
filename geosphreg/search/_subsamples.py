"""Many rows: subsamples for the search, and for a Hessian by autograd."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from geosphreg._data import Data
from geosphreg._numerics._neighbours import in_patches
from geosphreg._numerics._parallel import in_threads
from geosphreg._typing import Array
from geosphreg.likelihood._parameters import Parameters
from geosphreg.likelihood._traceable import has_kernel
from geosphreg.parameterisations._charts import dimension
from geosphreg.search._local import LocalFit, LocalFitter, Placed, loglik_of
from geosphreg.search._optima import Peak, Tally
from geosphreg.solvers._status import CONVERGED, Status

#: With many rows the search runs on this many, or on 12 per parameter.
SUBSAMPLE = 1000
#: The optima of a subsample are compared on this many rows at most.
RANKING_ROWS = 20_000
#: An optimum this close to the lead, in log-likelihood, may win with more rows.
CONTESTED = 12.0
_LARGE = 20_000


def nested_samples(data: Data, first: int) -> Iterator[Data]:
    """Ever larger random samples, each six times the last and holding it; then all of the rows.

    They are the same however the rows were ordered and the response rotated.
    """
    sizes = [first] if data.n > 1.5 * first else []
    while sizes and 12 * sizes[-1] < data.n:
        sizes.append(6 * sizes[-1])
    if len(data.sites):
        order = in_patches(data.sites) if sizes else np.empty(0)
        yield from (*(data.take(np.sort(order[:size])) for size in sizes), data)
        return
    large = data.n > _LARGE  # all of such a sample is left in its own order, which saves a copy
    order = _random_order(data, sizes[-1] if large and sizes else data.n)
    shuffled = data.take(order)
    yield from (shuffled.take(slice(size)) for size in sizes)
    yield data if large else shuffled


def _random_order(data: Data, count: int) -> Array:
    """The first `count` rows of a shuffle. Rare rows go first, so that no level is missed."""
    each = in_threads if data.n > _LARGE else map
    ranked, is_rare, shuffle = each(lambda find: find(data), [_ranked, _is_rare, _shuffle])
    if not is_rare.any():
        return ranked[shuffle[:count]]
    order = ranked[shuffle]
    rare = np.flatnonzero(is_rare[order])[: SUBSAMPLE // 8]
    return np.append(order[rare], np.delete(order, rare))[:count]


def _shuffle(data: Data) -> Array:
    return np.random.default_rng(0).permutation(data.n)


def _ranked(data: Data) -> Array:
    """The rows in order along a direction that turns with the response."""
    keys = _along(data.y_frame, data.y)
    if data.n <= _LARGE:  # recorded responses are often tied, and the covariates then decide
        spherical = [_along(data.xs_frame, data.xs).round(10)] if len(data.xs) else []
        return np.lexsort(
            [*data.known, data.weights, *data.xk, *data.xe, *spherical, keys.round(10)]
        )
    # Integers whose last bits are their row can be sorted in place.
    bits = data.n.bit_length()
    keys = ((keys - keys.min()) * (2.0 ** (62 - bits) / (np.ptp(keys) or 1))).astype(np.int64)
    keys <<= bits
    keys |= np.arange(data.n)
    keys.sort()
    return keys & (2**bits - 1)


def _along(frame: Array, points: Array) -> Array:
    return (frame[:, 0] + 0.618 * frame[:, 1]) @ points


def _is_rare(data: Data) -> Array:
    """Whether each row has so much leverage that a subsample would probably hold no row like it."""
    if data.n <= SUBSAMPLE or not len(data.xe) or data.xe_whitening is None:
        return np.zeros(data.n, bool)
    whitened = data.xe_whitening @ data.xe
    return np.einsum("ij,ij->j", whitened, whitened) > SUBSAMPLE / 5 + 2 * len(data.xe)


def contenders(tally: Tally, sample: Data, ranking: Data) -> list[Peak]:
    """The optima of `sample` that may yet win: those near the lead there, or on `ranking`.

    They are ranked on `ranking`, which has more rows: a spike can suit a few rows by chance.
    """
    peaks = [peak for peak in tally.peaks[:40] if np.isfinite(peak.fit.loglik)]
    if len(peaks) < 2:
        return tally.peaks[:1]
    scores = np.array([loglik_of(peak.fit.params, ranking) for peak in peaks])
    scores *= sample.weights.sum() / ranking.weights.sum()
    own = np.array([peak.fit.loglik for peak in peaks])
    close = (scores >= scores.max() - CONTESTED) | (own >= own[0] - CONTESTED)
    order = [i for i in np.argsort(-scores, kind="stable") if close[i]]
    chosen = dict.fromkeys([0, *order[: 7 if sample.n < ranking.n else 2]])
    return [peaks[i] for i in chosen]


def refit(fitter: LocalFitter, start: Parameters | Placed) -> LocalFit:
    """One local fit. With many rows and no kernel, a sample gives its Hessian while that works."""
    spec, n, route = fitter.spec, fitter.data.n, fitter.route
    rows = max(n // 16, 100 * dimension(spec)) if n > 4000 and not has_kernel(spec) else n
    if 2 * rows > n or route.textbook or spec.dependence:
        return fitter.fit(start)
    control = replace(route.control(), max_iterations=min(25, route.limit))
    quick = fitter.fit(start, control, sample=rows)
    if quick.status in CONVERGED or quick.status is Status.FAILED or route.limit <= 25:
        return quick
    return fitter.fit(quick.params, replace(control, max_iterations=route.limit))
