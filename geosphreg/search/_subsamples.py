"""Many rows: subsamples for the search, and for a Hessian by autograd."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from geosphreg._typing import Array
from geosphreg.data._data import Data
from geosphreg.likelihood._compiled import has_kernel
from geosphreg.likelihood._parameters import Parameters
from geosphreg.parameterisations._manifold import dimension
from geosphreg.search._local import Climber, LocalFit
from geosphreg.solvers._status import CONVERGED, Status

#: With many rows the search runs on this many, or on 12 per parameter.
SUBSAMPLE = 400
_LARGE = 20_000


def nested_samples(data: Data, first: int) -> Iterator[Data]:
    """Ever larger random samples, each six times the last and holding it; then all of the rows.

    They are the same however the rows were ordered and the response rotated.
    """
    sizes = [first] if data.n > 1.5 * first else []
    while sizes and 12 * sizes[-1] < data.n:
        sizes.append(6 * sizes[-1])
    order = _random_order(data)
    yield from (data.take(order[:size]) for size in sizes)
    yield data if data.n > _LARGE else data.take(order)  # a large sample is not worth a copy


def _random_order(data: Data) -> Array:
    frame = data.y_frame
    order = _argsort((frame[:, 0] + 0.618 * frame[:, 1]) @ data.y)
    np.random.default_rng(0).shuffle(order)
    if data.n <= SUBSAMPLE or not len(data.xe) or data.xe_whitening is None:
        return order
    # A subsample must not miss a rare level altogether, so such rows go first.
    whitened = data.xe_whitening @ data.xe
    is_rare = np.einsum("ij,ij->j", whitened, whitened) > SUBSAMPLE / 5 + 2 * len(data.xe)
    if not is_rare.any():
        return order
    rare = np.flatnonzero(is_rare[order])[: SUBSAMPLE // 8]
    return np.append(order[rare], np.delete(order, rare))


def _argsort(keys: Array) -> Array:
    """Many keys become integers whose last bits are their row, since those sort far quicker."""
    if len(keys) <= _LARGE:
        return keys.argsort(kind="stable")
    bits = len(keys).bit_length()
    levels = ((keys - keys.min()) * (2.0 ** (62 - bits) / (np.ptp(keys) or 1))).astype(np.int64)
    levels <<= bits
    levels |= np.arange(len(keys))
    levels.sort()
    return levels & (2**bits - 1)


def refit(climber: Climber, start: Parameters) -> LocalFit:
    """One local fit. With many rows and no kernel, a sample gives its Hessian while that works."""
    spec, n, route = climber.spec, climber.data.n, climber.route
    rows = max(n // 16, 100 * dimension(spec)) if n > 4000 and not has_kernel(spec) else n
    if 2 * rows > n or route.textbook:
        return climber.climb(start)
    control = replace(route.control(), max_iterations=min(25, route.limit))
    quick = climber.climb(start, control, sample=rows)
    if quick.status in CONVERGED or quick.status is Status.FAILED or route.limit <= 25:
        return quick
    return climber.climb(quick.params, replace(control, max_iterations=route.limit))
