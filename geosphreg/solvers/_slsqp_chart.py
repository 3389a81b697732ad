"""The coordinates in which SLSQP moves: ambient for unit vectors, and Cayley's for rotations."""

from functools import partial
from typing import Any

import numpy as np

from geosphreg._numerics._maps import Expansion, program_for
from geosphreg._numerics._programs import Program
from geosphreg._typing import Array, Boxed
from geosphreg.geometry._factors import Factor, Positive, Sphere, Stiefel
from geosphreg.geometry._space import Space
from geosphreg.solvers._iterate import Iterate
from geosphreg.solvers._objective import Constraints


class AmbientMaps:
    """Two traced maps of an ambient step from any centre: to the point, and to its conditions.

    Those are each unit vector's squared norm less one, and then the equalities.
    """

    def __init__(self, space: Space, constraints: Constraints) -> None:
        self.space, self._constraints = space, constraints
        spheres = [space.entries[k] for k, f in space.factors.items() if isinstance(f, Sphere)]
        #: A column for each unit vector, which is one at its entries.
        self.spheres = np.zeros((space.size, len(spheres)))
        for j, entries in enumerate(spheres):
            self.spheres[entries, j] = 1
        #: Which tangent coordinates are Cayley's.
        self.turning = np.array(
            [isinstance(f, Stiefel) for f in space.factors.values() for _ in range(f.dim)], bool
        )
        factors = tuple((type(factor), factor.shape) for factor in space.factors.values())
        residuals = constraints.program.code.tobytes(), constraints.program.constants.tobytes()
        self._key: Any = factors, residuals, constraints.equalities

    def programs(self, centre: Array) -> list[Program]:
        maps, size = (self._point, self._conditions), self.space.size
        return [program_for((each.__qualname__, self._key), each, size, centre) for each in maps]

    def _point(self, step: Boxed, centre: Boxed) -> Boxed:
        space = self.space
        blocks = space.factors.values(), space.unpack(centre).values(), space.unpack(step).values()
        return np.concatenate([block.ravel() for block in map(_moved, *blocks)])

    def _conditions(self, step: Boxed, centre: Boxed) -> Boxed:
        count, residuals = self._constraints.equalities, self._constraints.residuals
        equalities = residuals(self._point(step, centre))[:count] if count else ()
        return [*((centre + step) ** 2 @ self.spheres - 1), *equalities]


class AmbientChart:
    """Those maps about `centre`, in coordinates v: one for each of the `tangents`, then the radii.

    One of pymanopt's own manifolds has the coordinates of its retraction, whose slopes are taken
    by differences.
    """

    def __init__(self, ambient: AmbientMaps, centre: Iterate, tangents: Array) -> None:
        self._programs, self.centre = ambient.programs(centre.x), centre
        self._foreign = ambient.space.foreign
        radii = ambient.spheres * centre.x[:, None]
        self._steps = np.concatenate([centre.basis @ tangents, radii], axis=1)
        self.dim, self.n_norms = self._steps.shape[1], radii.shape[1]
        self.tangents = tangents @ np.eye(tangents.shape[1], self.dim)
        self._turns = self.tangents[ambient.turning]

    def at(self, v: Array) -> tuple[Expansion, Expansion]:
        """The point and its conditions."""
        step, x = self._steps.dot(v), self.centre.x
        for factor, entries, _ in self._foreign:
            step[entries] = factor.retract(x[entries], step[entries]) - x[entries]
        return Expansion(self._programs[0], step), Expansion(self._programs[1], step)

    def directions(self, v: Array) -> Array:
        """The slopes in v of the maps' argument."""
        directions = self._steps.copy() if self._foreign else self._steps
        for factor, entries, coordinates in self._foreign:
            moved, own = partial(factor.retract, self.centre.x[entries]), self._steps[entries] @ v
            basis = self.centre.basis[entries, coordinates]
            slopes = np.array([moved(own + h) - moved(own - h) for h in 1e-5 * basis.T]) / 2e-5
            directions[entries] = slopes.T @ self.tangents[coordinates]
        return directions

    def drift(self, v: Array) -> float:
        """The largest Cayley coordinate."""
        return max(map(abs, self._turns.dot(v).tolist()), default=0.0)


def _moved(factor: Factor, centre: Boxed, step: Boxed) -> Boxed:
    """Positive numbers have logarithmic coordinates, but for scales that may cross zero."""
    if isinstance(factor, Sphere):
        return (centre + step) / np.sqrt((centre + step) @ (centre + step))
    if isinstance(factor, Stiefel):
        return _cayley(centre, step)
    if type(factor) is Positive:
        return centre * np.exp(np.clip(step / centre, -30, 30))
    return centre + step


def _cayley(frame: Boxed, step: Boxed) -> Boxed:
    """The Cayley transform that moves the `frame` X (n, k) along the tangent `step` X A + B.

    It gives (2 X + B) M⁻¹ − X, with M = I − A / 2 + BᵀB / 4. The symmetric part of M is at least
    the identity, so elimination needs no pivots.
    """
    n, k = frame.shape
    skew = frame.T @ step
    across = step - frame @ skew if k < n else 0 * step
    columns = np.vstack([np.eye(k) - skew / 2 + across.T @ across / 4, 2 * frame + across])
    for j in range(k):
        pivot = columns[:, j] / columns[j, j]
        columns = columns - pivot[:, None] * columns[j]
        columns[:, j] = pivot
    return columns[k:] - frame
