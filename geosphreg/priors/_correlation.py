"""Priors on the ranges, the nugget and the order of dependent errors."""

from dataclasses import dataclass

import autograd.numpy as anp
import numpy as np

from geosphreg._ambient import Ambient
from geosphreg._typing import Array, Boxed, Point
from geosphreg.families._base import Family
from geosphreg.links._base import LinkModel
from geosphreg.priors._base import Component

#: The standard deviations of a log range, and of an order about the usual one.
RANGE_DEVIATION, ORDER_DEVIATION, USUAL_ORDER = 2.0, 0.12, 0.5
#: An order that is estimated lies between these.
ORDERS = 0.25, 0.95
#: No nugget is less, so that rows at one site have a density.
_LEAST_NUGGET = 1e-8


def nugget_of(blocks: Point) -> Boxed:
    """The share (1,) of the variance that is each row's own."""
    return _LEAST_NUGGET + (1 - _LEAST_NUGGET) * anp.sin(blocks["nugget"]) ** 2


def order_of(blocks: Point, held: Boxed) -> Boxed:
    """The kernel's order (1,), which is `held` unless it is among the `blocks`."""
    if "order" not in blocks:
        return held * np.ones(1)
    return ORDERS[0] + (ORDERS[1] - ORDERS[0]) * anp.sin(blocks["order"]) ** 2


def blocks_of(ranges: Array, nugget: float, order: float | None) -> Point:
    """The inverse of those."""
    shares = {"nugget": nugget}
    shares |= {} if order is None else {"order": (order - ORDERS[0]) / (ORDERS[1] - ORDERS[0])}
    angles = {name: np.arcsin(np.sqrt(np.clip([share], 0, 1))) for name, share in shares.items()}
    return {"range": ranges, **angles}


def _forgotten(spacing: Boxed, ranges: Boxed, order: Boxed) -> Boxed:
    """About the share of its variance that a process forgets over a step of that `spacing`."""
    odds = anp.exp(order * anp.log(anp.sum((spacing / ranges) ** 2) + 1e-30))
    return odds / (1 + odds) + _LEAST_NUGGET


@dataclass(frozen=True, eq=False)
class CorrelationPrior(Component):
    """Keeps each range near its `usual` one, the nugget small and the order near one half.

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
        forgotten = _forgotten(self.spacing, blocks["range"], order_of(blocks, self.order))
        return (forgotten + nugget_of(blocks) * (1 - forgotten)) / self.reference

    def in_units(self, at: Ambient, family: Family) -> Ambient:
        return at._replace(kappa=at.kappa / self.novelty(at.correlation) ** family._precision_power)

    def residuals(self, at: Ambient, link: LinkModel, family: Family) -> Boxed:
        logs = anp.log(at.correlation["range"] / self.usual) / RANGE_DEVIATION
        order = (order_of(at.correlation, USUAL_ORDER) - USUAL_ORDER) / ORDER_DEVIATION
        return anp.concatenate([logs, anp.sin(at.correlation["nugget"]), order])


@dataclass(frozen=True, eq=False)
class Restriction(Component):
    """The determinant that makes a likelihood the restricted one (Patterson and Thompson, 1971).

    Without it the fitted mean takes up some of the slow part of the errors, and the range comes out
    too short. It is taken to be a quadratic in its `coordinates`, about their `centre`.
    """

    centre: Array
    root: Array
    shift: Array
    #: A typical row's known variance; and as for `CorrelationPrior`.
    known: float
    spacing: Array
    order: float

    def coordinates(self, blocks: Point, variance: Boxed) -> Boxed:
        """The logarithms of the ranges, the order, what a nugget multiplies, and a variance."""
        order = order_of(blocks, self.order)
        nugget = 1 + nugget_of(blocks) / _forgotten(self.spacing, blocks["range"], order)
        return anp.log(anp.concatenate([blocks["range"], order, nugget, variance + self.known]))

    def blocks(self, coordinates: Array, has_order: bool) -> Point:
        """The inverse of `coordinates`."""
        ranges, (order, nugget, _) = np.exp(coordinates[:-3]), np.exp(coordinates[-3:])
        nugget = (nugget - 1) * _forgotten(self.spacing, ranges, order)
        return blocks_of(ranges, nugget, order if has_order else None)

    def residuals(self, at: Ambient, link: LinkModel, family: Family) -> Boxed:
        here = self.coordinates(at.correlation, family._variance(at.kappa))
        return self.root @ (here - self.centre) + self.shift
