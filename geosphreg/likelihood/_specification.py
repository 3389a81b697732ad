"""A model without its data, and the parameters in which its likelihood is written."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from geosphreg._numerics._linalg import shaped
from geosphreg._typing import Array, Boxed, Point
from geosphreg.data._data import Data, Shape
from geosphreg.families._base import Family, FamilyForm, family_form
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


@dataclass(frozen=True, eq=False)
class Specification:
    """A link, a family and a rule for the axes, for data of this `shape` with `qk` columns of xk.

    `rule` is "none", "free", "b01", "fixed" (at `base`) or "gram_schmidt". `base_name` is how the
    user chose the base: "free", "b01", "mean" or "given".
    """

    link: LinkForm
    family: Family
    shape: Shape
    qk: int
    rule: str = "none"
    base: Array | None = None
    base_name: str = "free"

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
        return f"{self.link.name} link, {self.family.name} errors{rule}"

    def for_rows(self, data: Data) -> "Specification":
        """A base at the sample mean moves with the sample."""
        at_mean = self.rule == "fixed" and self.base_name == "mean"
        return replace(self, base=data.y_frame[:, 0]) if at_mean else self
