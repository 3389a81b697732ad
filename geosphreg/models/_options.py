"""From the options of a model to its specification."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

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
    FreeGramSchmidt,
    GramSchmidt,
    MeanBase,
    TiedBase,
)
from geosphreg.families._base import Family
from geosphreg.families._mixture import SYMMETRIES, Mixing
from geosphreg.families._own_axes import ErrorAxes, OwnRule
from geosphreg.families._rotation_axes import FRAMES, RotationAxes, frame_of
from geosphreg.geometry._groups import AXIAL, CRYSTALS, DIRECTIONS, ROTATIONS, Group
from geosphreg.likelihood._dependence import Dependence
from geosphreg.likelihood._scatter import NO_SCATTER, Columns, ScatterModel
from geosphreg.likelihood._specification import Specification
from geosphreg.links._alignment import Alignment
from geosphreg.links._base import LinkModel
from geosphreg.links._eigenvector import Eigenvector
from geosphreg.links._projected import Projected
from geosphreg.links._registry import as_link
from geosphreg.search._subsamples import SUBSAMPLE, nested_samples
from geosphreg.terms._base import Term
from geosphreg.terms._parametric import Offset
from geosphreg.terms._process import COEFFICIENTS, processes
from geosphreg.tuning._priors import SAMPLE

#: The most coefficients that the smooths of a rotation share.
_OF_ROTATIONS = 1600


def checked_mixing(symmetry: Any, robust: object, is_rotation: bool = False) -> Mixing:
    """A crystal's `symmetry` makes the response a rotation, if it is not known to be one."""
    is_robust = _checks.flag("robust", robust)
    if isinstance(symmetry, str):
        _checks.choice("symmetry", symmetry, (*SYMMETRIES, *CRYSTALS))
    elif symmetry is not None and not (_checks.are_rotations(symmetry) or np.ndim(symmetry) == 2):
        raise InputError(f"symmetry: expected a name or a group of rotations; got {symmetry!r:.60}")
    if symmetry is not None and not (isinstance(symmetry, str) and symmetry in SYMMETRIES):
        return Mixing("axial", is_robust, Group.of(symmetry))
    if not is_rotation:
        return Mixing(symmetry, is_robust, AXIAL if symmetry == "axial" else DIRECTIONS)
    if symmetry == "polarity":
        raise InputError("symmetry: a rotation has no polarity, since q and -q are the same one")
    return Mixing("axial", is_robust, ROTATIONS)


def named_link(link: str | LinkModel, design: Design) -> LinkModel:
    """The link that the user names, or the first that "auto" tries."""
    has_rotations = design.group.is_rotation and design.has_rotation_covariate
    if has_rotations and link in ("auto", "rotation"):
        is_alone = len([term for term in design.coding.terms if term.feeds == "mean"]) == 1
        link = "alignment" if is_alone or link == "rotation" else "eigenvector"
    found = as_link("mobius" if link == "auto" else link)._for_design(design.intercept)
    if found._is_axial and not design.group:
        raise InputError(f"link: the means of {found.name!r} have no sign; give symmetry='axial'")
    if isinstance(found, Alignment) and processes(
        k for k in design.coding.terms if k.feeds == "mean"
    ):
        raise InputError("link: 'alignment' takes no smooths or random effects; 'eigenvector' does")
    return found


def link_choices(spec: Specification) -> tuple[LinkModel, ...]:
    """Those among which "auto" chooses. Axes that are tied to the Möbius link leave none."""
    group, rule, terms = spec.mixing.group, spec.axes, [k for k in spec.terms if k.feeds == "mean"]
    if spec.link._projection or rule.uses_link_frame or isinstance(rule, TiedBase):
        return ()
    can_be_axial = group and terms and spec.is_penalised and not isinstance(rule, FixedBase)
    # Lifted rotations have a seam only where their covariates go round a loop.
    is_lifted = group.is_rotation and spec.processes
    others: list[LinkModel] = [Projected()] * bool(
        spec.processes and (is_lifted or not can_be_axial)
    )
    if can_be_axial and (not is_lifted or any(term.has_loop for term in terms)):
        others.append(Eigenvector())
    return (spec.link, *others) if others else ()


def budget_of(design: Design) -> int:
    """Rotations are often measured far more finely than 150 functions can follow.

    So they get more, as far as a Hessian then costs no more than it does for `SAMPLE` rows.
    """
    if not (design.group and design.y.shape[1] > 3):
        return COEFFICIENTS
    return max(int(_OF_ROTATIONS * min(SAMPLE / design.data.n, 1) ** 0.5), COEFFICIENTS)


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
    return replace(Dependence.of(term, data.sites), group=design.group)


def axis_rule(
    link: LinkModel, family: Family, axes: str | ErrorAxes, base: str | Array, design: Design
) -> tuple[LinkModel, AxisRule]:
    """The link and the rule for the axes, which may need more of the link's frame."""
    data, feeds = design.data, {term.feeds: term.name for term in design.coding.terms}
    has_b01 = link._has_frame or link._has_b01
    rule: AxisRule
    if axes in FRAMES and not design.group.is_rotation:
        raise InputError(f"axes: {axes!r} is for rotations, such as quaternion(w, x, y, z)")
    if family.isotropic or data.shape.p == 2:
        if "shape" in feeds:
            why = "on the circle" if data.shape.p == 2 else f"of the family {family.name!r}"
            raise InputError(
                f"formula: {feeds['shape']} needs oval errors, but those {why} have no axes"
            )
        rule = NO_AXES
    elif isinstance(axes, ErrorAxes):
        rule = OwnRule(axes)
    elif design.group.is_rotation or link._is_axial:
        if not (isinstance(base, str) and base == "free"):
            raise InputError("base: the axes of rotations, and of the eigenvector link, need none")
        if design.group.is_rotation and axes == GramSchmidt.name:
            raise InputError("axes: those of a rotation are 'body' or 'world'")
        rule = RotationAxes(frame_of(axes)) if design.group.is_rotation else FreeGramSchmidt()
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
