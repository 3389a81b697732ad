"""From the options of a model to its specification."""

from collections.abc import Sequence
from numbers import Real

import numpy as np

from geosphreg import _checks
from geosphreg._data import Data
from geosphreg._errors import InputError
from geosphreg._numerics._linalg import column_numbers
from geosphreg._typing import Array
from geosphreg.design._design import Design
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
from geosphreg.families._own_axes import ErrorAxes, OwnRule
from geosphreg.likelihood._dependence import Dependence
from geosphreg.likelihood._scatter import NO_SCATTER, Columns, ScatterModel
from geosphreg.links._base import LinkModel
from geosphreg.search._subsamples import SUBSAMPLE, nested_samples
from geosphreg.terms._base import Term
from geosphreg.terms._parametric import Offset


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


def typical_rows(data: Data) -> Data:
    """Under a projected link, the κ that is reported is typical of these."""
    return next(nested_samples(data, SUBSAMPLE))


def scatter_model(terms: Sequence[Term], data: Data, standardize: bool) -> ScatterModel:
    """The offsets and the terms of the shape. Tuning adds any processes."""
    offsets, shape = (
        [k for k in terms if isinstance(k, Offset)],
        [k for k in terms if k.feeds == "shape"],
    )
    if not offsets + shape:
        return NO_SCATTER
    return ScatterModel(
        Columns.of(offsets, data, standardize, False),
        shape=Columns.of(shape, data, standardize, standardize),
    )


def dependence_of(design: Design) -> Dependence | None:
    """That of a model with ``cor``, whose rows must each count once."""
    if (term := design.coding.correlation) is None:
        return None
    data, labels = design.data, design.positions if design.index is None else design.index
    if len(counted := np.flatnonzero(design.weights != 1)):
        raise InputError(
            f"weights: row {labels[counted[0]]} has {design.weights[counted[0]]:g}, but under "
            f"{term.name} each row counts once; for unequal accuracy, use precision="
        )
    sites = column_numbers(data.sites)
    if sites.max() + 1 < data.n and column_numbers(np.vstack([sites, data.y])).max() == sites.max():
        pair = labels[sites == np.bincount(sites).argmax()]
        raise InputError(
            f"{term.name}: rows {pair[0]} and {pair[1]} have the same time or place and the same "
            "response, as do all the rows that are tied. Copies would show that there is no noise; "
            "drop them first"
        )
    return Dependence.of(term, data.sites)


def axis_rule(
    link: LinkModel, family: Family, axes: str | ErrorAxes, base: str | Array, design: Design
) -> tuple[LinkModel, AxisRule]:
    """The link and the rule for the axes, which may need more of the link's frame."""
    data, feeds = design.data, {term.feeds: term.name for term in design.coding.terms}
    has_b01 = link._has_frame or link._has_b01
    rule: AxisRule
    if family.isotropic or data.shape.p == 2:
        if "shape" in feeds:
            why = "on the circle" if data.shape.p == 2 else f"of the family {family.name!r}"
            raise InputError(
                f"formula: {feeds['shape']} needs oval errors, but those {why} have no axes"
            )
        rule = NO_AXES
    elif isinstance(axes, ErrorAxes):
        rule = OwnRule(axes)
    elif axes == GramSchmidt.name:
        link, rule = link._with_full_frame(), GramSchmidt()
    elif not isinstance(base, str):
        rule = FixedBase(base)
    elif base == "mean":
        rule = MeanBase(data.y_frame[:, 0])
    elif base == "b01" and not has_b01:
        raise InputError(f"base: link {link.name!r} has no b01; use 'free', 'mean' or a vector")
    elif base == "b01" or ("mean" not in feeds and has_b01):
        rule = TiedBase(f"base {base}")  # with one mean for all rows, every base gives one model
    else:
        rule = FreeBase()
    return link, rule
