"""From the options of a model to its specification."""

from dataclasses import replace
from numbers import Real

import numpy as np

from geosphreg import _checks
from geosphreg._errors import InputError
from geosphreg._typing import Array
from geosphreg.data._data import Data
from geosphreg.data._dataset import Dataset
from geosphreg.families._base import Family
from geosphreg.families._mixture import SYMMETRIES, Mixing
from geosphreg.likelihood._specification import Shrinkage, Specification
from geosphreg.links._base import LinkForm
from geosphreg.links._mobius import MobiusForm
from geosphreg.parameterisations._manifold import dimension
from geosphreg.tuning._knots import level_knots
from geosphreg.tuning._smoothing import ranks_of


def checked_mixing(symmetry: object, robust: object) -> Mixing:
    is_robust = _checks.flag("robust", robust)
    return Mixing(
        None if symmetry is None else _checks.choice("symmetry", symmetry, SYMMETRIES), is_robust
    )


def checked_penalty(penalty: object) -> str | float | None:
    """A strength of zero is no penalty."""
    if penalty is None or (isinstance(penalty, str) and penalty == "auto"):
        return penalty
    if (
        isinstance(penalty, bool)
        or not isinstance(penalty, Real)
        or not 0 <= float(penalty) < np.inf
    ):
        raise InputError(f"penalty: expected None, 'auto' or a number from 0; got {penalty!r:.60}")
    return float(penalty) or None


def with_shrinkage(
    spec: Specification, strength: str | float | None, dataset: Dataset
) -> Specification:
    """Smooth terms have their penalties even if nothing else has one."""
    smooths, terms = (
        (dataset.formula.smooths, dataset.formula.hierarchy) if dataset.formula else ((), ())
    )
    if smooths and not isinstance(spec.link, MobiusForm):
        raise InputError(f"link: {smooths[0].name} needs the link 'mobius', not {spec.link.name!r}")
    if strength is None and not smooths:
        return spec
    return replace(spec, shrinkage=Shrinkage(strength, smooths, terms))


def most_parameters(spec: Specification, data: Data) -> int:
    """With as many basis functions as the smooths may take."""
    smooths = spec.shrinkage.smooths if spec.shrinkage else ()
    sizes = (
        rank if each.is_curve else len(each.inputs[0] if each.linear else level_knots(each, data))
        for each, rank in zip(smooths, ranks_of(smooths, spec.shape.p), strict=True)
    )
    return dimension(spec) + spec.shape.p * sum(sizes)


def specification(
    link: LinkForm, family: Family, axes: str, base: str | Array, data: Data
) -> Specification:
    shape, qk = data.shape, len(data.xk)
    if family.isotropic or shape.p == 2:
        return Specification(link, family, shape, qk)
    if axes == "gram_schmidt":
        return Specification(link.with_full_frame(), family, shape, qk, "gram_schmidt")
    if not isinstance(base, str):
        return Specification(link, family, shape, qk, "fixed", base, "given")
    if base == "mean":
        return Specification(link, family, shape, qk, "fixed", data.y_frame[:, 0], base)
    if base == "b01" and not link.has_frame:
        raise InputError(f"base: link {link.name!r} has no b01; use 'free', 'mean' or a vector")
    # With one mean for all rows, every base gives the same model.
    tied = base == "b01" or (shape[1:] == (0, 0) and not len(data.xm) and link.has_frame)
    return Specification(link, family, shape, qk, "b01" if tied else "free", None, base)
