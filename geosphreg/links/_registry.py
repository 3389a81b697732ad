"""Links by name."""

from geosphreg import _checks
from geosphreg.links._alignment import Alignment
from geosphreg.links._base import LinkModel
from geosphreg.links._eigenvector import Eigenvector
from geosphreg.links._geodesic import Geodesic
from geosphreg.links._isotropic import IsotropicMobius
from geosphreg.links._mobius import Mobius
from geosphreg.links._orthogonal import Orthogonal, RotationOnly
from geosphreg.links._projected import Projected
from geosphreg.links._projective import Projective
from geosphreg.links._variants import MuH, MuW

LINKS: dict[str, type[LinkModel]] = {
    link.name: link
    for link in (
        Mobius,
        IsotropicMobius,
        Orthogonal,
        RotationOnly,
        Projective,
        MuH,
        MuW,
        Projected,
        Geodesic,
        Eigenvector,
        Alignment,
    )
}


def as_link(link: str | LinkModel) -> LinkModel:
    """The link model of that name, or the object itself."""
    return link if isinstance(link, LinkModel) else LINKS[_checks.choice("link", link, LINKS)]()
