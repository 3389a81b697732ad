"""A model without its data, and the parameters in which its likelihood is written."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from geosphreg._data import Data, Shape
from geosphreg._numerics._linalg import shaped
from geosphreg._typing import Array, Boxed, Point
from geosphreg.data._smooth import Smooth
from geosphreg.families._axes import NO_AXES, AxisRule
from geosphreg.families._base import Family
from geosphreg.families._mixture import Mixing, mixing_of
from geosphreg.likelihood._penalty import Penalty
from geosphreg.links._base import LinkModel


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

    def _blocks(self) -> list[Boxed]:
        axes = [] if self.Gamma0 is None else [self.Gamma0]
        return [*self.link.values(), *axes, self.kappa, self.kappa_slopes, *self.shape.values()]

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
        )


class Shrinkage(NamedTuple):
    """What the user asked for: the option ``penalty``, and the terms that have one of their own."""

    strength: str | float | None
    smooths: tuple[Smooth, ...] = ()
    #: The columns of xe that each term has, with those of the terms that it is an interaction of.
    terms: tuple[tuple[tuple[int, ...], tuple[int, ...]], ...] = ()


@dataclass(frozen=True, eq=False)
class Specification:
    """A link, a family and a rule for the axes, for data of this `shape` with `qk` columns of xk.

    A model with `shrinkage` has to be tuned to its rows, which gives it a `penalty` and gives its
    link a basis for the smooths.
    """

    link: LinkModel
    family: Family
    shape: Shape
    qk: int
    axes: AxisRule = NO_AXES
    shrinkage: Shrinkage | None = None
    penalty: Penalty | None = None

    @cached_property
    def mixing(self) -> Mixing:
        return mixing_of(self.family)

    @property
    def barrier(self) -> float:
        """The strength of the penalty that keeps the base from the antipodes of the means."""
        return self.penalty.barrier if self.penalty and self.axes.moves_base else 0.0

    @property
    def label(self) -> str:
        options = [self.axes.label, self.mixing.symmetry, "robust" * self.mixing.robust]
        options += ["penalised" * (self.shrinkage is not None)]
        return ", ".join(
            [f"{self.link.name} link, {self.family.name} errors", *filter(None, options)]
        )

    def for_rows(self, data: Data) -> "Specification":
        """The model for a refit to other rows."""
        axes = self.axes.for_rows(data)
        return self if axes is self.axes else replace(self, axes=axes)
