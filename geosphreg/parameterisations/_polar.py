"""Unconstrained matrices, each mapped to its polar factor."""

import numpy as np

from geosphreg._numerics._rational import polar_factor
from geosphreg._typing import Array, Point
from geosphreg.geometry._factors import Euclidean, Factor
from geosphreg.parameterisations._flattened import Flattened, curved


class Polar(Flattened):
    """``"polar"``: each orthonormal block is M (MᵀM)^(-1/2), for any matrix M of its shape.

    There are more parameters than the model has, so the Hessian is singular at an optimum. Steps
    tend to lengthen M, which flattens the cost.

    Parameters
    ----------
    recentre : bool
        Replace each M by its polar factor whenever some MᵀM is further than 1 from the identity. If
        False, M is left to drift: ``"polar-fixed"``.
    scales : {"asinh", "log"}
        The metric on the link's scales; see `Parameterisation`.
    """

    name = "polar"

    def manifolds(self, blocks: dict[str, Factor]) -> dict[str, Factor]:
        return blocks | {name: Euclidean(*factor.shape) for name, factor in curved(blocks).items()}

    def to_model(self, own: Point, blocks: dict[str, Factor]) -> Point:
        return own | {
            name: polar_factor(own[name].reshape(factor.shape[0], -1)).reshape(factor.shape)
            for name, factor in curved(blocks).items()
        }

    def has_drifted(self, own: Point, blocks: dict[str, Factor]) -> bool:
        return self._recentre and any(_distortion(own[name]) > 1 for name in curved(blocks))


def _distortion(M: Array) -> float:
    """|MᵀM - I|²."""
    gram = M.T.dot(M)
    return float(np.vdot(gram, gram) - 2 * np.vdot(M, M) + M.size // len(M))
