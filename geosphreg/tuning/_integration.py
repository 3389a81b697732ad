"""The uncertainty of hyperparameters: a quadrature of their posterior, and a variance's profile."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy.special import chdtri, log_expit, softmax

from geosphreg._typing import Array
from geosphreg.tuning._marginal import Hyperparameters, MarginalLikelihood

#: A log variance at which a block does nothing.
_ABSENT = -60.0


def nodes(
    marginal: MarginalLikelihood, mode: Hyperparameters, doubtful: Sequence[int]
) -> Iterator[tuple[float, Hyperparameters]]:
    """Gauss and Hermite's three points along each principal axis, weighted by the true posterior.

    The mode's weight may be negative, as in a sparse grid. A `doubtful` block is as likely as not,
    beforehand, to be absent. Its variance is multiplied by the chance that it is present.
    """
    centre, axes = np.concatenate([[], *mode.logs]), _principal_axes(marginal, mode)
    shift, left = np.zeros_like(centre), 1.0
    for block in doubtful:
        own, without = marginal.firsts[block], marginal.holding(block, _ABSENT)
        absent = without.at(np.clip(centre, *without.bounds))
        narrowing = np.linalg.norm(axes[own]) / marginal.blocks[block].hyperprior[1, 0]
        shift[own] = log_expit(absent.cost - mode.cost + np.log(narrowing))

    def shifted(found: Hyperparameters) -> Hyperparameters:
        return marginal.at(np.concatenate(found.logs) + shift) if doubtful else found

    for axis in axes.T:
        points = np.clip(centre + np.outer([-(3**0.5), 3**0.5], axis), *marginal.bounds)
        ends = list(map(marginal.at, points))
        logs = np.nan_to_num([mode.cost - each.cost + 1.5 for each in ends], nan=-np.inf)
        weights = softmax([*logs, np.log(4)])[:2]
        yield from zip(weights, map(shifted, ends), strict=True)
        left -= weights.sum()
    yield left, shifted(mode)


def _principal_axes(marginal: MarginalLikelihood, mode: Hyperparameters) -> Array:
    """Columns that are one standard deviation long, in the hyperparameters that may vary."""
    centre, free = np.concatenate([[], *mode.logs]), np.flatnonzero(np.ptp(marginal.bounds, axis=0))
    steps = np.eye(len(centre))[free]
    gradient = marginal.derivatives(centre)[0] if len(free) else 0
    slopes = [marginal.derivatives(centre + 0.1 * step)[0] - gradient for step in steps]
    hessian = np.nan_to_num(np.reshape(slopes, steps.shape)[:, free] / 0.1)
    curvatures, axes = np.linalg.eigh((hessian + hessian.T) / 2)
    return steps.T @ axes / np.sqrt(np.maximum(curvatures, 0.1))


def profile_interval(
    cost: Callable[[float], float], start: float, bounds: Array, level: float
) -> tuple[float, float, float]:
    """The log variance of least `cost`, and those at which that has risen enough to be rejected.

    The cost is minus a log-likelihood, and the first is sought near `start`. An end that is past
    its bound is infinite.
    """
    from scipy.optimize import brentq, minimize_scalar

    near = np.clip([start - 12, start + 4], *bounds)
    best = minimize_scalar(cost, bounds=near, method="bounded", options={"xatol": 3e-3})

    def excess(log: float) -> float:
        """The likelihood ratio's root is nearly linear, so its zero is found in few steps."""
        return np.sqrt(2 * max(cost(log) - best.fun, 0)) - np.sqrt(chdtri(1, 1 - level))

    def end(sign: int, bound: float) -> float:
        inner = best.x
        for outer in np.clip(best.x + sign * 0.25 * 2.0 ** np.arange(9), *bounds):
            if excess(outer) > 0:
                return float(brentq(excess, inner, outer, xtol=1e-3))
            if (inner := outer) == bound:
                break
        return sign * np.inf

    return float(best.x), end(-1, bounds[0]), end(1, bounds[1])
