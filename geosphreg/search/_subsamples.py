"""Many rows: subsamples for the search, and for the Hessian."""

from dataclasses import replace

import numpy as np

from geosphreg.data._data import Data
from geosphreg.likelihood._compiled import has_kernel
from geosphreg.likelihood._parameters import Parameters
from geosphreg.parameterisations._manifold import dimension
from geosphreg.search._local import Climber, LocalFit
from geosphreg.solvers._status import CONVERGED, Status

#: With many rows the search runs on this many, or on 12 per parameter.
SUBSAMPLE = 400


def in_random_order(data: Data) -> Data:
    """The same shuffle, however the rows were ordered and the response rotated."""
    frame = data.y_frame
    order = np.argsort((frame[:, 0] + 0.618 * frame[:, 1]) @ data.y, kind="stable")
    order = order[np.random.default_rng(0).permutation(data.n)]
    if data.n > SUBSAMPLE and len(data.xe) and data.xe_whitening is not None:
        # A subsample must not miss a rare level altogether, so such rows go first.
        leverage = np.sum((data.xe_whitening @ data.xe) ** 2, axis=0)[order]
        rare = np.flatnonzero(leverage > SUBSAMPLE / 5 + 2 * len(data.xe))[: SUBSAMPLE // 8]
        order = np.append(order[rare], np.delete(order, rare))
    return data.take(order)


def leading(data: Data, size: int) -> Data:
    return data if size >= data.n else data.take(slice(size))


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
