"""The penalty of a fit and the basis of its smooths as plain data, and back."""

from dataclasses import replace
from typing import Any, cast

import numpy as np

from geosphreg import _checks
from geosphreg._errors import InputError
from geosphreg.data._smooth import Smooth
from geosphreg.io._arrays import packed, unpacked
from geosphreg.likelihood._penalty import Penalty
from geosphreg.likelihood._specification import Specification
from geosphreg.links._basis import ORDERS, Basis, Functions, Kernel
from geosphreg.links._mobius import Mobius
from geosphreg.links._smooth import SmoothMobius


def tuning_to_plain(spec: Specification) -> dict[str, Any] | None:
    if spec.penalty is None:
        return None
    basis = spec.link._basis
    return {
        "penalty": {name: packed(np.array(each)) for name, each in spec.penalty._asdict().items()},
        "outside": bool(basis and basis.outside),
        "smooths": list(map(_to_plain, basis.terms)) if basis else [],
    }


def tuned_from_plain(plain: dict[str, Any], spec: Specification) -> Specification:
    """The model `spec` as it was tuned."""
    fields = {k: _checks.finite(k, unpacked(each)) for k, each in plain["penalty"].items()}
    values: dict[str, Any] = {k: each if each.ndim else each.item() for k, each in fields.items()}
    penalty = Penalty(**values)
    if not plain["smooths"]:
        return replace(spec, penalty=penalty)
    basis = Basis(tuple(map(_from_plain, plain["smooths"])), bool(plain["outside"]))
    return replace(spec, penalty=penalty, link=SmoothMobius(cast(Mobius, spec.link), basis))


def _to_plain(term: Functions) -> dict[str, Any]:
    kernel = term.kernel
    arrays = {"centre": kernel.centre, "lengths": kernel.lengths, "knots": term.knots}
    arrays |= {"mixing": term.mixing, "offsets": term.offsets}
    return {
        "term": kernel.smooth._asdict(),
        "order": kernel.order if kernel.order < np.inf else None,
        "amplitude": term.amplitude,
        **{name: packed(array) for name, array in arrays.items()},
    }


def _from_plain(plain: dict[str, Any]) -> Functions:
    centre, lengths, knots, mixing, offsets = (
        _checks.finite(name, unpacked(plain[name]))
        for name in ("centre", "lengths", "knots", "mixing", "offsets")
    )
    smooth, order = Smooth.from_plain(plain["term"]), plain["order"] or np.inf
    width = 2 + sum(map(len, smooth.inputs))
    shapes = centre.shape, lengths.shape, knots.shape, mixing.shape
    if order not in ORDERS or shapes != (
        (width,),
        (width,),
        (len(knots), width),
        (len(offsets), len(knots)),
    ):
        raise InputError(f"the basis of {smooth.name} does not fit together")
    amplitude = _checks.positive("amplitude", plain["amplitude"])
    return Functions(Kernel(smooth, centre, lengths, order), knots, mixing, offsets, amplitude)
