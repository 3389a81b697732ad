"""Priors on the ranges and the nugget of dependent errors."""

from dataclasses import dataclass

import autograd.numpy as anp

from geosphreg._ambient import Ambient
from geosphreg._typing import Array, Boxed, Point
from geosphreg.families._base import Family
from geosphreg.links._base import LinkModel
from geosphreg.priors._base import Component

#: The standard deviation of a log range.
RANGE_DEVIATION = 2.0
#: No nugget is less, so that rows at one site have a density.
_LEAST_NUGGET = 1e-8


def nugget_of(blocks: Point) -> Boxed:
    """The share (1,) of the variance that is each row's own."""
    return _LEAST_NUGGET + (1 - _LEAST_NUGGET) * anp.sin(blocks["nugget"]) ** 2


@dataclass(frozen=True, eq=False)
class CorrelationPrior(Component):
    """Keeps each range near its `usual` one, and the nugget small, if the rows say nothing.

    It also puts the other components in units of what is new in a row. The rows say far less of the
    whole variance, and a prior in those units could be escaped by a long range.
    """

    usual: Array
    #: A typical step along each input to a row's nearest neighbour, and the kernel's order.
    spacing: Array
    order: float
    #: The `novelty` at which the unit is the whole variance.
    reference: float = 1.0

    def novelty(self, blocks: Point) -> Boxed:
        """About how much (1,) of a row's variance is new, as a multiple of the `reference`."""
        squares = anp.sum((self.spacing / blocks["range"]) ** 2) + 1e-30
        odds, nugget = anp.exp(self.order * anp.log(squares)), nugget_of(blocks)
        return (nugget + (1 - nugget) * odds / (1 + odds)) / self.reference

    def in_units(self, at: Ambient, family: Family) -> Ambient:
        return at._replace(kappa=at.kappa / self.novelty(at.correlation) ** family._precision_power)

    def residuals(self, at: Ambient, link: LinkModel, family: Family) -> Boxed:
        logs = anp.log(at.correlation["range"] / self.usual) / RANGE_DEVIATION
        return anp.concatenate([logs, anp.sin(at.correlation["nugget"])])


@dataclass(frozen=True, eq=False)
class Restriction(Component):
    """The determinant that makes a likelihood the restricted one (Patterson and Thompson, 1971).

    Without it the fitted mean takes up some of the slow part of the errors, and the range comes out
    too short. It is a parabola in its `coordinates`, with `slopes` and `bends` at their `centre`.
    """

    centre: Array
    slopes: Array
    bends: Array
    #: A typical row's known variance, and the share of the rest that its neighbours leave.
    known: float
    unexplained: float

    def unit_of_nugget(self, logs: Boxed) -> Boxed:
        """A nugget matters beside what else is new in a row, which falls as the log ranges grow."""
        return self.unexplained * anp.exp(anp.sum(self.centre[:-2] - logs) / len(logs))

    def coordinates(self, blocks: Point, variance: Boxed) -> Boxed:
        """The logarithms of the ranges, of one plus the nugget in its unit, and of a variance."""
        logs = anp.log(blocks["range"])
        others = [1 + nugget_of(blocks) / self.unit_of_nugget(logs), variance + self.known]
        return anp.concatenate([logs, anp.log(anp.concatenate(others))])

    def residuals(self, at: Ambient, link: LinkModel, family: Family) -> Boxed:
        here, roots = self.coordinates(at.correlation, family._variance(at.kappa)), self.bends**0.5
        return roots * (here - self.centre) + self.slopes / roots
