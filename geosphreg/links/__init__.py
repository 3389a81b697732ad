"""Maps from covariates to a mean direction."""

from geosphreg.links._base import FittedLink, Link, LinkModel
from geosphreg.links._mobius import Mobius
from geosphreg.links._mobius_link import MobiusLink, OmegaLink

__all__ = ["FittedLink", "Link", "LinkModel", "Mobius", "MobiusLink", "OmegaLink"]
