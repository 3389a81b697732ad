"""From the options of a model to its specification."""

from dataclasses import replace
from numbers import Real

import numpy as np

from geosphreg import _checks
from geosphreg._data import Data
from geosphreg._errors import InputError
from geosphreg._typing import Array
from geosphreg.data._dataset import Dataset
from geosphreg.families._axes import (
    NO_AXES,
    AxisRule,
    FixedBase,
    FreeBase,
    GramSchmidt,
    MeanBase,
    TiedBase,
)
from geosphreg.families._base import Family
from geosphreg.families._mixture import SYMMETRIES, Mixing
from geosphreg.likelihood._specification import Shrinkage, Specification
from geosphreg.links._base import LinkModel
from geosphreg.links._mobius import Mobius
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
    if smooths and not isinstance(spec.link, Mobius):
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
    link: LinkModel, family: Family, axes: str, base: str | Array, data: Data
) -> Specification:
    rule: AxisRule
    if family.isotropic or data.shape.p == 2:
        rule = NO_AXES
    elif axes == GramSchmidt.name:
        link, rule = link._with_full_frame(), GramSchmidt()
    elif not isinstance(base, str):
        rule = FixedBase(base)
    elif base == "mean":
        rule = MeanBase(data.y_frame[:, 0])
    elif base == "b01" and not link._has_frame:
        raise InputError(f"base: link {link.name!r} has no b01; use 'free', 'mean' or a vector")
    elif base == "b01" or (data.shape[1:] == (0, 0) and not len(data.xm) and link._has_frame):
        rule = TiedBase(f"base {base}")  # with one mean for all rows, every base gives one model
    else:
        rule = FreeBase()
    return Specification(link, family, data.shape, len(data.xk), rule)
