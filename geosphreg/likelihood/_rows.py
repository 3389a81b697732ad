"""The likelihood of one observation, traced from its readable form as functions of its slots.

One program takes the link's slots to the mean, and another takes the rest to the cost. The kernel
has two stages of its own, which are quicker than their traces: the Möbius link, and transport to
the gap and the spread of a built-in family. Dependent rows use neither.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from geosphreg._ambient import Ambient
from geosphreg._data import Data
from geosphreg._numerics._linalg import dot
from geosphreg._numerics._predictors import Predictor, predictors
from geosphreg._numerics._row_programs import RowProgram, row_program
from geosphreg._numerics._symbols import as_symbol, symbols
from geosphreg._numerics._tape import Tape, operands
from geosphreg._typing import Boxed
from geosphreg.families._mixture import core_family, log_mean
from geosphreg.geometry._sphere import direction, rotated
from geosphreg.likelihood import _readable
from geosphreg.likelihood._dependence import agreement
from geosphreg.likelihood._scatter import contrasts
from geosphreg.likelihood._specification import Specification
from geosphreg.likelihood._traceable import own_traces
from geosphreg.links._mobius import Mobius


class Slot(NamedTuple):
    """Row `number` of a `block` of coefficients, times some `features` of the observation."""

    block: str
    number: int
    features: str


class Traced(NamedTuple):
    """The `program` takes the `slots` and then its `data`, each an entry of a block of the rows."""

    program: RowProgram
    slots: list[Slot]
    data: list[tuple[str, int]]


class TracedLink(NamedTuple):
    """Its outputs are the mean, and then anything that is added to log κ.

    On the `tape`, the coefficients of its `predictors` are functions of its `ambient` blocks.
    """

    traced: Traced
    tape: Tape
    ambient: list[int]
    predictors: list[Predictor]


def has_mobius_stage(spec: Specification) -> bool:
    return isinstance(spec.link._parametric, Mobius) and not spec.dependence


def has_transport_stage(spec: Specification) -> bool:
    return spec.axes.has_base and _has_spread(spec) and not spec.dependence


def _has_spread(spec: Specification) -> bool:
    return not (spec.family._is_own or spec.scatter.shape.span)


def _kappa_varies(spec: Specification) -> bool:
    return bool(spec.qk or spec.scatter or spec.link._projection or spec.dependence)


def row_key(spec: Specification, has_known: bool) -> tuple[object, ...]:
    """Models with equal keys have the same traces."""
    family, link = core_family(spec.family), spec.link._parametric
    return (
        Mobius if has_mobius_stage(spec) else link._key, spec.link._projection,
        type(family), *family._options().values(), spec.mixing,
        "transport" if spec.axes.has_base else (type(spec.axes), spec.axes.label),
        *(each.key for each in own_traces(spec)), spec.shape, _kappa_varies(spec),
        bool(spec.scatter.shape.span), bool(spec.link._basis), bool(spec.barrier), has_known,
        spec.axes_can_spin, spec.dependence and spec.dependence.key,
    )  # fmt: skip


class _Observation:
    """Symbols for one `row` of the model `spec`, and for the slots that are made for it."""

    def __init__(self, spec: Specification, has_known: bool = False) -> None:
        self.tape, self.slots, (p, qs, qe) = Tape(), dict[int, Slot](), spec.shape
        widths = {"y": p, "xs": qs, "xe": qe, "known": int(has_known)}
        self.data = {name: self.tape.inputs(width) for name, width in widths.items()}
        columns = {name: symbols(self.tape, nodes)[:, None] for name, nodes in self.data.items()}
        self.row = replace(Data.from_rows(1), **columns)

    def block(self, name: str, features: str, *shape: int) -> Boxed:
        nodes = self.tape.inputs(np.prod(shape, dtype=int))
        self.slots |= {node: Slot(name, k, features) for k, node in enumerate(nodes)}
        return symbols(self.tape, nodes).reshape(shape)

    def nodes(self, outputs: Sequence[Boxed]) -> list[int]:
        return [as_symbol(self.tape, each).node() for each in outputs]

    def traced(self, outputs: list[int], settings: list[int], weights: list[int]) -> Traced:
        """Unread data and slots of the shape are left out. `settings` follow the data."""
        needed = self.tape.needed(outputs, self.slots)
        read = {*operands(self.tape.nodes[node][1] for node in needed), *outputs}
        slots = {
            k: v for k, v in self.slots.items() if k in read or not v.block.startswith("shape")
        }
        data = {
            k: (name, j) for name, own in self.data.items() for j, k in enumerate(own) if k in read
        }
        shared = [*(node for node, slot in slots.items() if slot.features == "one"), *settings]
        program = row_program(self.tape, outputs, [*slots], [*data, *settings], shared, weights)
        return Traced(program, [*slots.values()], [*data.values()])


def traced_link(spec: Specification) -> TracedLink:
    one, form, blocks, ambient = _Observation(spec), spec.link._parametric, {}, list[int]()
    shift = one.block("smooth", "basis", spec.width, 1) if spec.link._basis else None
    for name, block in form._ambient(
        form._random_point(spec.shape, np.random.default_rng(0))
    ).items():
        ambient += (nodes := one.tape.inputs(block.size))
        blocks[name] = symbols(one.tape, nodes).reshape(block.shape)
    mean, factor = _readable.mean_and_kappa(spec, form._vectors(blocks, one.row, shift), 1.0)
    outputs = one.nodes([*mean, *[np.log(factor)] * bool(form._projection)])
    linear = predictors(one.tape, outputs, ambient, {k: one.data[k] for k in ("xs", "xe")})
    one.slots |= {each.node: Slot("link", k, each.block) for k, each in enumerate(linear)}
    return TracedLink(
        one.traced(outputs, [], one.tape.inputs(len(outputs))), one.tape, ambient, linear
    )


def traced_errors(spec: Specification, has_known: bool) -> Traced:
    """Its outputs are the cost and 2 / |μ + γ01|². The strength of any barrier follows its data."""
    one, family, p = _Observation(spec, has_known), spec.family, spec.shape.p
    row, barrier, is_transported = one.row, one.tape.inputs(1), has_transport_stage(spec)
    fading: Boxed = 1.0
    images = spec.mixing.group.images(row.y)
    # The slots are made in the kernel's order.
    first = one.block("mean", "none", 2 if is_transported else p, 1)
    if spec.dependence:  # round errors have no axes that must be carried to the centre
        sums, has_axes = one.block("centre", "none", p, 1), spec.axes.has_axes
        centre, fading = direction(sums), agreement(dot(sums, sums)[0]) ** family._precision_power
        images = [rotated(centre, first, y) for y in images] if has_axes else images
        first = first if has_axes else centre
    Gamma0: Boxed = (
        one.block("Gamma0", "one", p, p) if spec.axes.has_axes > is_transported else None
    )
    kappa = np.exp(one.block("log_kappa", "kappa" if _kappa_varies(spec) else "one", 1)) * fading
    shape = {k: one.block(f"shape {k}", "one", *f.shape) for k, f in family._factors(p).items()}
    sigma = 0.0
    if _has_spread(spec) and Gamma0 is None:
        gaps = (dot(y - first, y - first)[0] / 2 for y in images)
        pairs = [first] if is_transported else [(gap, gap * (2 - gap)) for gap in gaps]
        own = family._with_known(kappa, row.known)
        cost = -log_mean([family._of_spread(gap, spread, own, shape, p) for gap, spread in pairs])
    else:
        logs = one.block("stretch", "shape", p - 2, 1) if spec.scatter.shape.span else None
        at = Ambient({}, Gamma0, kappa, np.empty(0), shape, {}, {})
        stretch = None if logs is None else np.exp(contrasts(p - 1) @ logs)
        rows = (replace(row, y=y) for y in images)
        cost = -log_mean([_readable.about(spec, at, each, first, stretch) for each in rows])
        if spec.axes.has_base:
            sigma = 2 / dot(normal := first + Gamma0[:, :1], normal)[0]
            cost = cost + symbols(one.tape, barrier) * (2 * sigma - 1) * bool(spec.barrier)
    cost = cost + symbols(one.tape, barrier) * _readable.fading(spec, kappa)
    return one.traced(one.nodes([cost, sigma]), barrier, [])
