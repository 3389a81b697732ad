"""A model laid out for the kernel: its programs, and the features and coefficients of each slot."""

from itertools import accumulate
from typing import NamedTuple

import numpy as np

from geosphreg._numerics._memo import remembered
from geosphreg._numerics._row_programs import NO_PROGRAM
from geosphreg._typing import Array
from geosphreg.likelihood._kernels._slots import Slots, cells_for
from geosphreg.likelihood._kernels._traced import Stage
from geosphreg.likelihood._rows import (
    Slot,
    Traced,
    TracedLink,
    has_mobius_stage,
    has_transport_stage,
    row_key,
    traced_errors,
    traced_link,
)
from geosphreg.likelihood._specification import Specification


class Widths(NamedTuple):
    """How many of each kind of feature follow the number one, in the kernel's order."""

    kappa: int
    shape: int
    xs: int
    xe: int
    basis: int
    axes: int
    known: int
    y: int


class Layout(NamedTuple):
    slots: Slots
    link: Stage
    errors: Stage
    #: None for the Möbius link.
    traced_link: TracedLink | None
    #: The slots that have coefficients, in the order of those.
    order: list[Slot]
    #: Its places among the coefficients, if it has any.
    rs1: Array


def layout_of(spec: Specification, widths: Widths) -> Layout:
    # Each kind of feature: where it begins in the kernel's block, and how many there are.
    spans = zip(accumulate(widths, initial=1), widths, strict=False)
    features = dict(zip(Widths._fields, spans, strict=True))
    features |= {"none": (0, 0), "one": (0, 1), "kappa": (0, 1 + widths.kappa)}
    link, errors = remembered(
        ("row", row_key(spec, has_known := bool(widths.known))),
        lambda: (
            None if has_mobius_stage(spec) else traced_link(spec),
            traced_errors(spec, has_known),
        ),
    )

    def run(block: str, kind: str, count: int = spec.shape.p) -> list[Slot]:
        return [Slot(block, k, kind) for k in range(count)]

    def stage(traced: Traced | None) -> Stage:
        sources = [features[name][0] + j for name, j in (traced.data if traced else ())]
        return Stage(traced.program if traced else NO_PROGRAM, np.array(sources, np.int64))

    slots = list(errors.slots)
    if has_transport_stage(spec):
        slots[:2] = run("mean", "none") + run("base", "one") + run("quadratic", "axes")
    log_kappa, smooth = [slot.block for slot in slots].index("log_kappa"), len(slots)
    if link is None:
        slots += (
            run("smooth", "basis") * bool(widths.basis) + run("b01", "one") + run("Omega_e", "xe")
        )
        slots += (run("Omega_s", "xs") + run("rs1", "xs", 1)) * bool(widths.xs)
    else:
        slots += link.traced.slots
    # Slots with few features come first, which leaves `add_hessian` the least to do.
    order = sorted(slots, key=lambda slot: features[slot.features][1])
    starts = accumulate((features[slot.features][1] for slot in order), initial=0)
    offsets = dict(zip(order, starts, strict=False))
    table = np.array([(*features[slot.features], offsets[slot]) for slot in slots], np.int64)
    first, rs1 = smooth + spec.width * bool(widths.basis), offsets.get(Slot("rs1", 0, "xs"))
    return Layout(
        Slots(spec.shape.p, log_kappa, smooth, first, table, cells_for(len(table))),
        stage(link and link.traced),
        stage(errors),
        link,
        [slot for slot in order if features[slot.features][1]],
        np.arange(0 if rs1 is None else widths.xs) + (rs1 or 0),
    )
