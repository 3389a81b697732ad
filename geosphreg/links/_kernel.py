"""The part of every Möbius-type link that touches the data, with its pull-back.

With t = Σ Ω x / (offset + poleᵀx), summed over the covariate blocks and orthogonal to b01,

    μ = ((1 - |t|²) b01 + 2 t) / (1 + |t|²).

Parameters may carry leading batch axes. Vectors are columns, (..., p, 1).
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from geosphreg._linalg import T, dot
from geosphreg._typing import Point, Pullback


class Term(NamedTuple):
    """One block of covariates x (q, n), with Ω (..., p, q) and its denominator, if it has one."""

    x: Any
    Omega: Any
    pole: Any = None
    offset: Any = 1.0


class TermGradient(NamedTuple):
    """The gradient with respect to each parameter of a `Term`."""

    Omega: Any
    pole: Any = None
    offset: Any = None


def linear_term(term: Term) -> tuple[Any, Callable[[Any], TermGradient]]:
    """One term of t, and its pull-back."""
    value = term.Omega @ term.x
    if term.pole is None:
        return value, lambda d_value: TermGradient(d_value @ term.x.T)
    reciprocal = 1 / (term.offset + T(term.pole) @ term.x)
    value = value * reciprocal

    def pullback(d_value: Any) -> TermGradient:
        d_numerator = d_value * reciprocal
        d_denominator = -dot(d_numerator, value)
        return TermGradient(
            d_numerator @ term.x.T,
            T(d_denominator @ term.x.T),
            d_denominator.sum(axis=-1, keepdims=True),
        )

    return value, pullback


def mobius_mean(
    b01: Any, terms: Sequence[Term]
) -> tuple[Any, Callable[[Any], tuple[Any, list[TermGradient]]]]:
    """Means (..., p, n), and the pull-back to b01 and to each term."""
    values, pullbacks = zip(*map(linear_term, terms), strict=True)
    t = sum(values[1:], values[0])
    weight = 2 / (1 + dot(t, t))
    shifted = weight * (t + b01)
    mean = shifted - b01

    def pullback(d_mean: Any) -> tuple[Any, list[TermGradient]]:
        d_t = weight * (d_mean - dot(d_mean, shifted) * t)
        d_b01 = d_mean @ T(weight - 1)
        return d_b01, [back(d_t) for back in pullbacks]

    return mean, pullback


def constant_mean(name: str, block: Any, n: int, is_matrix: bool) -> tuple[Any, Pullback]:
    """The link without covariates: the mean is `block`, or its first column."""
    b01 = block[..., :1] if is_matrix else block[..., None]

    def pullback(d_mean: Any) -> Point:
        d_b01 = d_mean.sum(axis=-1)
        return {name: d_b01[..., None] * np.eye(block.shape[-1])[0] if is_matrix else d_b01}

    return b01 * np.ones(n), pullback
