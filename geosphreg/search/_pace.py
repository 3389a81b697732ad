"""Giving up on a climb that is too slow to matter."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from geosphreg.likelihood._parameters import Parameters
from geosphreg.search._local import Climber, LocalFit
from geosphreg.solvers._status import Status

#: Progress is measured over this many iterations, and is expected to last so many times as long.
_WINDOW, _HORIZON = 6, 10
#: After this many iterations a climb is late.
_LATE = 60


class Bars(NamedTuple):
    """The log-likelihoods that a climb must be on course for, `early` on and when it is `late`."""

    early: float = -np.inf
    late: float = -np.inf


class _Pace:
    """Says when a climb is not on course. Its cost is minus the log-likelihood over `scale`."""

    def __init__(self, bars: Bars, scale: float, stride: int) -> None:
        self._bars, self._scale = bars, scale
        self._window, self._late = stride * _WINDOW, stride * _LATE
        self._heights: dict[int, float] = {}
        self.hopeless = False

    def __call__(self, iteration: int, cost: float) -> bool:
        height = self._heights[iteration] = -self._scale * cost
        earlier = next((i for i in reversed(self._heights) if i <= iteration - self._window), None)
        if earlier is not None:
            bar = self._bars.early if iteration < self._late else self._bars.late
            self.hopeless = height + _HORIZON * abs(height - self._heights[earlier]) < bar
        return self.hopeless


def paced_climb(climber: Climber, bars: Bars, start: Parameters) -> tuple[LocalFit, bool]:
    """A local fit, with half the usual iterations at most; and whether it was given up."""
    route = climber.route
    pace = _Pace(bars, climber.scale, route.minimiser.stride)
    allowance = route.max_iterations or route.limit // 2
    fit = climber.climb(start, replace(route.control(), max_iterations=allowance, give_up=pace))
    return fit, pace.hopeless and fit.status is Status.ITERATION_LIMIT
