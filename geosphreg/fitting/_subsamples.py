"""Many rows: subsamples for the search, and for the Hessian."""

from dataclasses import replace

import numpy as np

from geosphreg._data import Data
from geosphreg.fitting._parameters import Parameters
from geosphreg.fitting._routes import LocalFit, Route, local_fit
from geosphreg.fitting._specification import Specification
from geosphreg.fitting._status import CONVERGED, Status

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


def refit(spec: Specification, data: Data, start: Parameters, route: Route) -> LocalFit:
    """One local fit. With many rows its Hessian comes from a sample, as long as that works."""
    rows = max(data.n // 16, 100 * spec.dimension(data)) if data.n > 4000 else data.n
    if 2 * rows > data.n or route.derivatives != "analytic":
        return local_fit(spec, data, start, route)
    sampled = replace(data, hessian_rows=rows)
    limit = route.control().max_iterations
    quick = local_fit(spec, sampled, start, replace(route, max_iterations=min(25, limit)))
    if quick.status in CONVERGED or quick.status is Status.FAILED or limit <= 25:
        return quick
    control = route.control()
    control.work = quick.work
    return local_fit(spec, data, quick.params, route, control)
