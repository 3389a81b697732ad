"""The parameters in which the likelihood and the prior are written."""

from itertools import accumulate
from typing import NamedTuple

import numpy as np

from geosphreg._numerics._linalg import shaped
from geosphreg._typing import Array, Boxed, Point


class Ambient(NamedTuple):
    """The arguments of the likelihood: plain arrays, with no regard to how they are constrained."""

    #: For the Möbius link, b01, Omega_e, Omega_s and rs1.
    link: Point
    #: None if there are no axes.
    Gamma0: Boxed
    #: Of shape (1,).
    kappa: Boxed
    #: Empty without xk.
    kappa_slopes: Boxed
    shape: Point
    #: Those of a `ScatterModel`.
    scatter: Point
    #: Those of a `Dependence`.
    correlation: Point

    def _blocks(self) -> list[Boxed]:
        axes = [] if self.Gamma0 is None else [self.Gamma0]
        errors = [self.kappa, self.kappa_slopes, *self.shape.values(), *self.scatter.values()]
        return [*self.link.values(), *axes, *errors, *self.correlation.values()]

    def flat(self) -> Array:
        return np.concatenate(self._blocks(), axis=None)

    def filled(self, flat: Boxed) -> "Ambient":
        """Blocks of the same shapes, with the entries of `flat`."""
        ends = accumulate(block.size for block in self._blocks())

        def cut(block: Array) -> Boxed:
            end = next(ends)
            return shaped(flat[end - block.size : end], *block.shape) if block.size else block

        return Ambient(
            {name: cut(block) for name, block in self.link.items()},
            None if self.Gamma0 is None else cut(self.Gamma0),
            cut(self.kappa),
            cut(self.kappa_slopes),
            {name: cut(block) for name, block in self.shape.items()},
            {name: cut(block) for name, block in self.scatter.items()},
            {name: cut(block) for name, block in self.correlation.items()},
        )
