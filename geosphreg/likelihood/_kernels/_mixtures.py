"""Reversed rows and outliers. Their two slots are the logits of their shares.

Reversing y leaves the spread as it is and takes the gap to 2 - gap, so the pair is one more
function of those two. Outliers are mixed in afterwards, since the normaliser enters.
"""

from typing import NamedTuple

from geosphreg._numerics._compile import stage
from geosphreg._numerics._lanes import Block, Lanes, constant, exp, if_positive, log
from geosphreg.likelihood._kernels._axes import Errors
from geosphreg.likelihood._kernels._densities import Partials
from geosphreg.likelihood._kernels._slots import Slots


class Split(NamedTuple):
    """The sum log(eᵃ + eᵇ) of two terms, and the share of each."""

    value: Lanes
    first: Lanes
    second: Lanes


class Reversal(NamedTuple):
    """The chances of a reversal, before and after y is seen, and how the log density's slopes in
    the gap, the spread and log κ differ under one.
    """

    prior: Split
    posterior: Split
    g: Lanes
    q: Lanes
    s: Lanes


@stage
def split(a: Lanes, b: Lanes) -> Split:
    lead = a - b
    ratio = exp(if_positive(lead, -lead, lead))
    larger = 1 / (1 + ratio)
    smaller = ratio * larger
    return Split(
        if_positive(lead, a, b) - log(larger),
        if_positive(lead, larger, smaller),
        if_positive(lead, smaller, larger),
    )


@stage
def reversal(f: Partials, back: Partials, logit: Lanes) -> Reversal:
    """`back` is the log density at 2 - gap, so its odd derivatives in the gap change sign."""
    prior, posterior = split(constant(0.0), logit), split(f.value, back.value + logit)
    return Reversal(prior, posterior, -back.g - f.g, back.q - f.q, back.s - f.s)


@stage
def either_way(f: Partials, back: Partials, change: Reversal) -> Partials:
    """The log density of a row that may be reversed."""
    stay, turn = change.posterior.first, change.posterior.second
    g, q, s, doubt = change.g, change.q, change.s, stay * turn
    return Partials(
        value=change.posterior.value - change.prior.value,
        g=stay * f.g - turn * back.g,
        q=stay * f.q + turn * back.q,
        s=stay * f.s + turn * back.s,
        gg=stay * f.gg + turn * back.gg + doubt * g * g,
        gq=stay * f.gq - turn * back.gq + doubt * g * q,
        qq=stay * f.qq + turn * back.qq + doubt * q * q,
        gs=stay * f.gs - turn * back.gs + doubt * g * s,
        qs=stay * f.qs + turn * back.qs + doubt * q * s,
        ss=stay * f.ss + turn * back.ss + doubt * s * s,
    )


@stage
def differentiate_reversals(
    slots: Slots, change: Reversal, weight: Lanes, errors: Errors, d: Block, order: int
) -> None:
    """The cost's derivatives in the logit of the reversed share."""
    a, s, cells, prior = slots.mixture, slots.log_kappa, slots.cells, change.prior
    d[a] = weight * (prior.second - change.posterior.second)
    if order == 2:
        doubt = weight * change.posterior.first * change.posterior.second
        for j in range(s):
            d[cells[a, j]] = -doubt * (change.g * errors.d_gap[j] + change.q * errors.d_spread[j])
        d[cells[a, s]] = -doubt * change.s
        for j in range(s + 1, a):
            d[cells[a, j]] = 0.0
        d[cells[a, a]] = weight * prior.first * prior.second - doubt


@stage
def differentiate_outliers(
    slots: Slots, prior: Split, posterior: Split, weight: Lanes, d: Block, order: int
) -> None:
    """`d` has the derivatives of a row that is no outlier, weighted by its chance of being none."""
    b, cells, lost = slots.mixture + 1, slots.cells, posterior.second
    d[b] = weight * (prior.second - lost)
    if order == 2:
        odds = lost / (weight * posterior.first + 1e-300)
        for j in range(b):
            slope = odds * d[j]
            for k in range(j + 1):
                d[cells[j, k]] -= slope * d[k]
            d[cells[b, j]] = -lost * d[j]
        d[cells[b, b]] = weight * (prior.first * prior.second - posterior.first * lost)
