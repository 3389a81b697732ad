"""A model without its data, and the parameters in which its likelihood is written."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from geosphreg._numerics._linalg import shaped
from geosphreg._typing import Array, Boxed, Point
from geosphreg.data._data import Data, Shape
from geosphreg.data._smooth import Smooth
from geosphreg.families._base import Family, FamilyForm, family_form
from geosphreg.families._mixture import Mixing, mixing_of
from geosphreg.likelihood._penalty import Penalty
from geosphreg.links._base import LinkForm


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

    `rule` is "none", "free", "b01", "fixed" (at `base`) or "gram_schmidt". `base_name` is how the
    user chose the base: "free", "b01", "mean" or "given".

    A model with `shrinkage` has to be tuned to its rows, which gives it a `penalty` and gives its
    link a basis for the smooths.
    """

    link: LinkForm
    family: Family
    shape: Shape
    qk: int
    rule: str = "none"
    base: Array | None = None
    base_name: str = "free"
    shrinkage: Shrinkage | None = None
    penalty: Penalty | None = None

    @cached_property
    def mixing(self) -> Mixing:
        return mixing_of(self.family)

    @property
    def barrier(self) -> float:
        """The strength of the penalty that keeps the base from the antipodes of the means."""
        return self.penalty.barrier if self.penalty and self.rule in ("free", "b01") else 0.0

    @cached_property
    def errors(self) -> FamilyForm:
        return family_form(self.family)

    @property
    def axes(self) -> str:
        """The rule as `Parameters` names it."""
        return "gram_schmidt" if self.rule == "gram_schmidt" else "transport"

    @property
    def label(self) -> str:
        rules = {"none": "", "gram_schmidt": ", Gram-Schmidt axes"}
        rule = rules.get(self.rule, f", base {self.base_name}")
        options = [self.mixing.symmetry, "robust" * self.mixing.robust]
        options += ["penalised" * (self.shrinkage is not None)]
        more = "".join(f", {option}" for option in options if option)
        return f"{self.link.name} link, {self.family.name} errors{rule}{more}"

    def for_rows(self, data: Data) -> "Specification":
        """A base at the sample mean moves with the sample."""
        at_mean = self.rule == "fixed" and self.base_name == "mean"
        return replace(self, base=data.y_frame[:, 0]) if at_mean else self
