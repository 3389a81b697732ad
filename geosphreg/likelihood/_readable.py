"""The likelihood as the paper writes it: link, then axes, then family. Values only.

The compiled form is traced from it, apart from two stages. Autograd differentiates it as the
reference for that, and for a link or family that cannot be traced.
"""

from dataclasses import replace
from typing import cast

import autograd.numpy as anp
import numpy as np

from geosphreg._ambient import Ambient
from geosphreg._data import Data
from geosphreg._numerics._linalg import dot
from geosphreg._typing import Array, Boxed
from geosphreg.families._mixture import log_mean
from geosphreg.geometry._sphere import rotated, stretched
from geosphreg.geometry._sphere_maps import transport
from geosphreg.likelihood._dependence import Dependence
from geosphreg.likelihood._specification import Specification

#: Rows at a time, so that the intermediates stay small.
BLOCK = 8192
#: Errors with this κ cannot be told from uniform ones.
_FADED = 0.05


def log_densities(spec: Specification, at: Ambient, data: Data, smooth: bool = True) -> Boxed:
    """Each row's log density (n,); if `smooth`, as the solver sees it."""
    mean, kappa = mean_and_kappa(spec, spec.link._vectors(at.link, data), own_kappa(spec, at, data))
    images = spec.mixing.group.images(data.y)
    if spec.dependence and len(data.sites):
        parameters = kriging_parameters(spec, at, len(data.known))
        centre, unexplained = spec.dependence.given(parameters, mean, data)
        images = [rotated(centre, mean, y, transport) for y in images]
        kappa = kappa / unexplained**spec.family._precision_power
    at, stretch = at._replace(kappa=kappa), spec.scatter.stretch(at.scatter, data)
    return log_mean([about(spec, at, replace(data, y=y), mean, stretch, smooth) for y in images])


def kriging_parameters(spec: Specification, at: Ambient, has_known: int) -> Boxed:
    dependence = cast(Dependence, spec.dependence)
    variance = dependence.variance if spec.link._projection else spec.family._variance(at.kappa)
    return dependence.parameters(at.correlation, variance, bool(has_known))


def own_kappa(spec: Specification, at: Ambient, data: Data) -> Boxed:
    """κ as its own terms have it: (n,) if it differs among the rows, else (1,)."""
    kappa = at.kappa * anp.exp(at.kappa_slopes @ data.xk) if len(data.xk) else at.kappa
    return kappa * anp.exp(spec.scatter.log_kappa(at.scatter, data)) if spec.scatter else kappa


def mean_and_kappa(spec: Specification, vectors: Boxed, kappa: Boxed) -> tuple[Boxed, Boxed]:
    """The means that a link's `vectors` give, and what their lengths make of `kappa`."""
    if (projection := spec.link._projection) is None:
        return vectors, kappa
    squares, power = dot(vectors, vectors), spec.family._precision_power
    return vectors / squares**0.5, kappa * projection.factor(squares[0], power, len(vectors))


def about(
    spec: Specification, at: Ambient, data: Data, mean: Boxed, stretch: Boxed, smooth: bool = True
) -> Boxed:
    """The log densities about these means, where `at` has each row's further κ."""
    z = spec.axes.coordinates(at.Gamma0, mean, data)
    z, log_jacobian = stretched(z, None if stretch is None else 1 / stretch)
    density = spec.family._objective if smooth else spec.family.log_density
    return density(z.T, spec.family._with_known(at.kappa, data.known), at.shape) + log_jacobian


def cost(spec: Specification, at: Ambient, data: Data, total: float) -> Boxed:
    """The part of what a solver minimises that falls to these rows, out of a `total` weight."""
    value = anp.dot(log_densities(spec, at, data), -data.weights)
    value = value + spec.prior.cost(at, spec.link, spec.family) * (data.weights.sum() / total)
    return value + spec.barrier * turning(spec, at, data) / total if spec.barrier else value


def turning(spec: Specification, at: Ambient, data: Data) -> Boxed:
    """Σ weight · (tan²(θ / 2) + `fading`), θ being the angle from any base to each mean."""
    mean, kappa = mean_and_kappa(spec, spec.link._vectors(at.link, data), own_kappa(spec, at, data))
    normals = mean + at.Gamma0[:, :1]
    tangents = 4 / anp.sum(normals * normals, axis=0) - 1 if spec.axes.has_base else 0
    return anp.dot(tangents + fading(spec, kappa), data.weights)


def fading(spec: Specification, kappa: Boxed) -> Boxed:
    """What grows without bound as a projected link's vector vanishes, and is small otherwise."""
    return anp.log1p(_FADED / kappa) if spec.axes_can_spin else 0.0


def loglik(spec: Specification, at: Ambient, data: Data) -> float:
    parts = (log_densities(spec, at, block, False) @ block.weights for block in data.blocks(BLOCK))
    value = float(sum(parts))
    return value if np.isfinite(value) else -np.inf


def least_normal(spec: Specification, at: Ambient, data: Data) -> float:
    """The least |μ + γ01|² over the rows, which is zero where the axes are not defined."""
    if not spec.axes.has_base:
        return np.inf
    normals: list[Array] = [
        spec.link._mean(at.link, block) + at.Gamma0[:, :1] for block in data.blocks(BLOCK)
    ]
    return float(min((normal * normal).sum(axis=0).min() for normal in normals))
