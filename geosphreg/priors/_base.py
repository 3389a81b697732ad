"""What a prior is: minus its log density is half the squares of some residuals, and a barrier."""

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import ClassVar

import autograd.numpy as anp
import numpy as np

from geosphreg._ambient import Ambient
from geosphreg._numerics._linalg import shaped
from geosphreg._typing import Array, Boxed
from geosphreg.families._base import Family
from geosphreg.links._base import LinkModel


@dataclass(frozen=True, eq=False)
class Component(ABC):
    """One Gaussian factor of a prior. Its fields are numbers and arrays, which can be traced."""

    #: Whether its residuals are in units of the errors, which takes the bias out of κ.
    is_conjugate: ClassVar[bool] = False

    @abstractmethod
    def residuals(self, at: Ambient, link: LinkModel, family: Family) -> Boxed:
        """The array whose squares are the penalty, in ``autograd.numpy``."""

    def in_units(self, at: Ambient, family: Family) -> Ambient:
        """The parameters, with the κ in whose units all the components measure."""
        return at


@dataclass(frozen=True, eq=False)
class Adjustable(Component):
    """A component whose squares are in proportion to a `strength`, which a fit may choose."""

    strength: float

    #: Where the strength goes if the data say nothing of it.
    usual: ClassVar[float]

    @property
    def rank(self) -> int | None:
        """The dimension of its Gaussian; by default, that of all that changes its residuals."""
        return None


@dataclass(frozen=True, eq=False)
class Prior:
    """The product of some `components`; with none it is flat."""

    components: tuple[Component, ...] = ()
    #: The strength on the mean of tan²(θ / 2), θ being the angle from the base to a row's mean.
    barrier: float = 0.0

    @property
    def is_flat(self) -> bool:
        return not self.components

    @property
    def is_conjugate(self) -> bool:
        return any(each.is_conjugate for each in self.components)

    def in_units(self, at: Ambient, family: Family) -> Ambient:
        return reduce(lambda at, each: each.in_units(at, family), self.components, at)

    def residuals(self, at: Ambient, link: LinkModel, family: Family) -> list[Boxed]:
        """A vector for each component."""
        at = self.in_units(at, family)
        return [anp.ravel(each.residuals(at, link, family)) for each in self.components]

    def cost(self, at: Ambient, link: LinkModel, family: Family) -> Boxed:
        """Minus the log density, but for the barrier, which depends on the rows."""
        return (
            sum(anp.dot(each, each) for each in self.residuals(at, link, family) if len(each)) / 2
        )

    @cached_property
    def key(self) -> Hashable:
        """Priors with equal keys differ only in their `numbers`, and can share a traced program."""
        return tuple((type(each), *map(np.shape, vars(each).values())) for each in self.components)

    @cached_property
    def numbers(self) -> Array:
        fields = (value for each in self.components for value in vars(each).values())
        return np.concatenate([[], *fields], axis=None)

    def with_numbers(self, numbers: Boxed) -> "Prior":
        """The same components, with other `numbers`."""
        components, end = [], 0
        for each in self.components:
            fields = []
            for shape in map(np.shape, vars(each).values()):
                start, end = end, end + math.prod(shape)
                fields.append(shaped(numbers[start:end], *shape) if shape else numbers[start])
            components.append(type(each)(*fields))
        return Prior(tuple(components), self.barrier)


FLAT_PRIOR = Prior()
