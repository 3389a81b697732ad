"""Cayley coordinates on every sphere, rotation and Stiefel factor."""

import numpy as np

from geosphreg._numerics._rational import solve
from geosphreg._typing import Boxed
from geosphreg.parameterisations._flattened import Turned


class Cayley(Turned):
    """``"cayley"``: each orthonormal block is Q (I - A/2)⁻¹ (I + A/2), with A skew and Q fixed.

    It agrees with `Exponential` to second order, and is cheaper. A half turn from Q lies at
    infinity.

    Parameters
    ----------
    recentre : bool
        Move Q to the current point whenever a block's coordinates grow longer than 1.5. If False,
        Q stays at the start of the local fit: ``"cayley-fixed"``.
    scales : {"asinh", "log"}
        The metric on the link's scales; see `Parameterisation`.
    """

    name = "cayley"

    def _turn(self, A: Boxed) -> Boxed:
        identity = np.eye(len(A))
        return 2 * solve(identity - A / 2, identity) - identity
