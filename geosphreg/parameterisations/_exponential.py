"""Exponential coordinates on every sphere, rotation and Stiefel factor."""

from geosphreg._numerics._rational import expm
from geosphreg._typing import Boxed
from geosphreg.parameterisations._flattened import Turned


class Exponential(Turned):
    """``"exponential"``: each orthonormal block is Q exp(A), with A skew and Q fixed.

    Lines through the origin are geodesics of the canonical metric (Edelman, Arias and Smith, 1998).
    The map is singular where two angles of A differ by, or add up to, a whole turn.

    Parameters
    ----------
    recentre : bool
        Move Q to the current point whenever a block's coordinates grow longer than 1.5. If False,
        Q stays at the start of the local fit: ``"exponential-fixed"``.
    scales : {"asinh", "log"}
        The metric on the link's scales; see `Parameterisation`.
    """

    name = "exponential"

    def _turn(self, A: Boxed) -> Boxed:
        return expm(A)
