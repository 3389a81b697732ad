"""The sphere, its projections and Möbius maps, coordinates, and the manifolds of parameters."""

from geosphreg.geometry._coordinates import (
    from_angle,
    from_composition,
    from_decinc,
    from_latlon,
    from_moment_tensor,
    from_polar,
    from_trendplunge,
    to_angle,
    to_composition,
    to_decinc,
    to_latlon,
    to_moment_tensor,
    to_polar,
    to_trendplunge,
)
from geosphreg.geometry._factors import (
    Euclidean,
    Factor,
    Fixed,
    Positive,
    Rotation,
    Sphere,
    Stiefel,
)
from geosphreg.geometry._mobius_maps import EuclideanMobius, SphereMobius
from geosphreg.geometry._sphere import distance, exp, log, transport, transport_matrix
from geosphreg.geometry._stereographic import inverse_stereographic, stereographic

__all__ = [
    "Euclidean",
    "EuclideanMobius",
    "Factor",
    "Fixed",
    "Positive",
    "Rotation",
    "Sphere",
    "SphereMobius",
    "Stiefel",
    "distance",
    "exp",
    "from_angle",
    "from_composition",
    "from_decinc",
    "from_latlon",
    "from_moment_tensor",
    "from_polar",
    "from_trendplunge",
    "inverse_stereographic",
    "log",
    "stereographic",
    "to_angle",
    "to_composition",
    "to_decinc",
    "to_latlon",
    "to_moment_tensor",
    "to_polar",
    "to_trendplunge",
    "transport",
    "transport_matrix",
]
