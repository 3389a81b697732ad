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
_LARGE = 20_000


class Shuffle:
    """The rows in a random order that is the same however they were ordered and y rotated."""

    def __init__(self, data: Data) -> None:
        frame = data.y_frame
        order = np.argsort((frame[:, 0] + 0.618 * frame[:, 1]) @ data.y)
        order = order[np.random.default_rng(0).permutation(data.n)]
        if data.n > SUBSAMPLE and len(data.xe) and data.xe_whitening is not None:
            # A subsample must not miss a rare level altogether, so such rows go first.
            whitened = data.xe_whitening @ data.xe
            is_rare = np.einsum("ij,ij->j", whitened, whitened) > SUBSAMPLE / 5 + 2 * len(data.xe)
            if is_rare.any():
                rare = np.flatnonzero(is_rare[order])[: SUBSAMPLE // 8]
                order = np.append(order[rare], np.delete(order, rare))
        self._data, self._order = data, order

    def first(self, size: int) -> Data:
        """All of a large sample is left in its own order, which saves a copy."""
        return self._data if size >= self._data.n > _LARGE else self._data.take(self._order[:size])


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
