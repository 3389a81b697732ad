"""Priors on the ranges and the nugget of dependent errors."""

from dataclasses import dataclass

import autograd.numpy as anp

from geosphreg._ambient import Ambient
from geosphreg._typing import Array, Boxed
from geosphreg.families._base import Family
from geosphreg.links._base import LinkModel
from geosphreg.priors._base import Component

#: The standard deviation of a log range.
RANGE_DEVIATION = 2.0


@dataclass(frozen=True, eq=False)
class CorrelationPrior(Component):
    """Keeps each range near its `usual` one, and the nugget small, if the rows say nothing."""

    usual: Array

    def residuals(self, at: Ambient, link: LinkModel, family: Family) -> Boxed:
        logs = anp.log(at.correlation["range"] / self.usual) / RANGE_DEVIATION
        return anp.concatenate([logs, anp.sin(at.correlation["nugget"])])


@dataclass(frozen=True, eq=False)
class Restriction(Component):
    """The determinant that makes a likelihood the restricted one (Patterson and Thompson, 1971).

    Without it the fitted mean takes up some of the slow part of the errors, and the range comes out
    too short. It has these `slopes` at the `centre` of its `coordinates`, and bends enough that it
    cannot carry a fit far from there.
    """

    centre: Array
    slopes: Array
    #: A typical row's unexplained share, beside which a nugget begins to matter; and known variance.
    unexplained: float
    known: float

    def coordinates(self, ranges: Boxed, nugget: Boxed, variance: Boxed) -> Boxed:
        return anp.log(anp.concatenate([ranges, nugget + self.unexplained, variance + self.known]))

    def residuals(self, at: Ambient, link: LinkModel, family: Family) -> Boxed:
        nugget = anp.sin(at.correlation["nugget"]) ** 2
        here = self.coordinates(at.correlation["range"], nugget, family._variance(at.kappa))
        roots = (self.slopes**2 + 1e-4) ** 0.25 / 2
        return roots * (here - self.centre) + self.slopes / roots
