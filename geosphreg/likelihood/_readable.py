"""The likelihood as the paper writes it: link, then axes, then family. Values only.

Autograd differentiates it. It is the reference for the compiled form, and serves any link or family
that has none.
"""

import autograd.numpy as anp
import numpy as np

from geosphreg._typing import Array, Boxed
from geosphreg.data._data import Data
from geosphreg.likelihood._axes import gram_schmidt, transported, without_axes
from geosphreg.likelihood._specification import Ambient, Specification

#: Rows at a time, so that the intermediates stay small.
BLOCK = 8192


def log_densities(spec: Specification, at: Ambient, data: Data, smooth: bool = True) -> Boxed:
    """Each row's log density (n,); if `smooth`, as the solver sees it."""
    mean = spec.link.mean(at.link, data)
    if spec.rule == "none":
        z = without_axes(mean, data.y)
    elif spec.rule == "gram_schmidt":
        z = gram_schmidt(at.Gamma0.T @ mean, at.Gamma0.T @ data.y)
    else:
        z = transported(at.Gamma0, mean, data.y)
    density = spec.errors.objective if smooth else spec.family.log_density
    return density(z.T, concentration(at, data), at.shape)


def concentration(at: Ambient, data: Data) -> Boxed:
    """κ: (n,) if it has covariates, else (1,)."""
    return at.kappa * anp.exp(at.kappa_slopes @ data.xk) if len(data.xk) else at.kappa


def cost(spec: Specification, at: Ambient, data: Data) -> Boxed:
    """What a solver minimises."""
    return anp.dot(log_densities(spec, at, data), -data.weights)


def loglik(spec: Specification, at: Ambient, data: Data) -> float:
    parts = (log_densities(spec, at, block, False) @ block.weights for block in data.blocks(BLOCK))
    value = float(sum(parts))
    return value if np.isfinite(value) else -np.inf


def least_normal(spec: Specification, at: Ambient, data: Data) -> float:
    """The least |μ + γ01|² over the rows, which is zero where the axes are not defined."""
    if spec.rule in ("none", "gram_schmidt"):
        return np.inf
    normals: list[Array] = [
        spec.link.mean(at.link, block) + at.Gamma0[:, :1] for block in data.blocks(BLOCK)
    ]
    return float(min((normal * normal).sum(axis=0).min() for normal in normals))
