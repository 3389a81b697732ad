"""From the options of a model to its specification."""

from numbers import Real

import numpy as np

from geosphreg import _checks
from geosphreg._data import Data
from geosphreg._errors import InputError
from geosphreg._typing import Array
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
from geosphreg.links._base import LinkModel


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


def axis_rule(
    link: LinkModel, family: Family, axes: str, base: str | Array, data: Data
) -> tuple[LinkModel, AxisRule]:
    """The link and the rule for the axes, which may need more of the link's frame."""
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
    return link, rule
