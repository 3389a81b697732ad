"""How a family names its compiled density, which is in `geosphreg.likelihood._kernels`."""

from typing import NamedTuple

VMF, SVMF, KENT, ESAG, TANGENT_ELLIPTICAL = range(5)


class FamilyKernel(NamedTuple):
    code: int
    #: The density has the spread, or J, to the power -power / 2.
    power: float = 0.0
    #: a1; or for the tangent elliptical family, κ times what smooths its crease.
    constant: float = 1.0
