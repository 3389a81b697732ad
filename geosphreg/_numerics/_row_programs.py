"""A traced function of one observation, with its derivatives, run on sixteen at a time."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from geosphreg._numerics._compile import kernel, stage
from geosphreg._numerics._lanes import (
    WIDTH,
    columns,
    constant,
    exp,
    if_positive,
    log,
    new_rows,
    new_vector,
    sqrt,
)
from geosphreg._numerics._operations import (
    EXP,
    GATE,
    HOLD,
    LOG,
    OFFSET,
    PRODUCT,
    RECIPROCAL,
    RESULT,
    SIN,
    SQRT,
    STEP,
    SUM,
)
from geosphreg._numerics._rows import copy
from geosphreg._numerics._second_order import derivatives
from geosphreg._numerics._special import special
from geosphreg._numerics._tape import Assembler, Tape
from geosphreg._typing import Array, Indices, Matrix, Table, Vector


class RowProgram(NamedTuple):
    """Row 0 of its work is the number one. The variables follow, and then the data."""

    #: A row for each instruction; see `_operations`.
    code: Table
    constants: Vector
    #: Where the code ends for what all observations share, for the values, the gradient and the
    #: Hessian.
    stops: Indices
    #: The rows of the values, and of any Jacobian of those.
    outputs: Indices
    jacobian: Table
    #: The rows of the Hessian of one number, with its gradient underneath.
    cells: Table
    size: int


_NO_TABLE, _NO_INDICES = np.empty((0, 4), np.int64), np.empty(0, np.int64)
NO_PROGRAM = RowProgram(_NO_TABLE, np.empty(0), _NO_INDICES, _NO_INDICES, _NO_TABLE, _NO_TABLE, 1)


def row_program(
    tape: Tape,
    outputs: Sequence[int],
    variables: Sequence[int],
    data: Sequence[int],
    shared: Collection[int],
    weights: Sequence[int] = (),
) -> RowProgram:
    """The `shared` ones among the `variables` and the `data` are the same for all observations.

    The number that is differentiated twice is the first output. If there are `weights`, it is the
    outputs' weighted sum; the weights follow the data, and need not be known until the values are.
    """
    terms = [(1.0, *pair) for pair in zip(weights, outputs, strict=False)]
    jacobian = [derivatives(tape, node, variables, 1)[-1] for _, _, node in terms]
    table = derivatives(tape, tape.node(terms) if terms else outputs[0], variables)
    inputs, seconds = (
        [*variables, *data, *weights],
        [node for row in table + jacobian for node in row],
    )
    varying = tape.reached(set(inputs).difference(shared))
    known, stages = set(inputs), list[list[int]]()
    for wanted in (outputs, table[-1], seconds):
        stages.append(tape.needed(wanted, known))
        known.update(stages[-1])
    first = sorted(node for nodes in stages for node in nodes if node not in varying)
    stages = [first, *([node for node in nodes if node in varying] for nodes in stages)]
    # A row is used again once its node has been read for the last time.
    kept = {0, *inputs, *first, *outputs, *seconds}
    last = {
        operand: node
        for nodes in stages
        for node in nodes
        for _, *pair in tape.nodes[node][1]
        for operand in pair
        if operand not in kept and RESULT < tape.nodes[operand][0] < SIN
    }
    assembler, stops, spent = Assembler(tape, inputs), [], dict[int, list[int]]()
    for operand, node in last.items():
        spent.setdefault(node, []).append(operand)
    for nodes in stages:
        for node in nodes:
            assembler.add(node)
            assembler.free += map(assembler.rows.__getitem__, spent.get(node, ()))
        stops.append(len(assembler.code))
    rows = np.vectorize(assembler.rows.__getitem__, [np.int64])
    places = rows(outputs), rows(jacobian or [[]]), rows(table)
    return RowProgram(*assembler.arrays(), np.array(stops, np.int64), *places, assembler.size)


def padded(rows: Array) -> Array:
    """The columns in C order, with the last repeated to fill whole `Lanes`."""
    spare = -rows.shape[1] % WIDTH
    return np.ascontiguousarray(np.hstack([rows, rows[:, -1:].repeat(spare, 1)]) if spare else rows)


def results(
    program: RowProgram, inputs: Sequence[Array], order: int, *tables: Array
) -> list[Array]:
    """Run it on each column of the `inputs`, up to the derivatives of that `order`.

    The `tables` are the rows of its work that are wanted, such as its `outputs` or its `cells`.
    """
    given, wanted = padded(np.vstack(inputs)), np.concatenate(tables, axis=None)
    found, n = np.empty((len(wanted), given.shape[1])), inputs[0].shape[-1]
    _run_on_columns(program, program.stops[1 + order], given, wanted, found)
    parts = np.split(found[:, :n], np.cumsum([each.size for each in tables[:-1]], dtype=int))
    return [part.reshape(*table.shape, n) for part, table in zip(parts, tables, strict=True)]


@kernel
def _run_on_columns(
    program: RowProgram, stop: int, inputs: Matrix, wanted: Indices, found: Matrix
) -> None:
    work, spare = new_rows(program.size, WIDTH), new_vector((len(inputs) + 3) * (len(inputs) + 3))
    columns(work, 0)[0] = 1.0
    for first in range(0, inputs.shape[1], WIDTH):
        copy(columns(inputs, first), columns(work, 0)[1:], len(inputs))
        run(program, program.stops[0] if first else 0, stop, work, spare)
        for j in range(len(wanted)):
            columns(found, first)[j] = columns(work, 0)[wanted[j]]


@stage
def run(program: RowProgram, start: int, stop: int, work: Matrix, spare: Vector) -> None:
    """Carry out some of the code. `spare` has room for any special function."""
    rows, code, zero = columns(work, 0), program.code, constant(0.0)
    total = zero
    for k in range(start, stop):
        operation, target, x = code[k, 0], code[k, 1], rows[code[k, 2]]
        if operation == PRODUCT:
            total = total + program.constants[k] * x * rows[code[k, 3]]
        elif operation == SUM:
            rows[target], total = total + program.constants[k] * x * rows[code[k, 3]], zero
        elif operation == RECIPROCAL:
            rows[target] = 1 / x
        elif operation == SQRT:
            rows[target] = sqrt(x)
        elif operation == EXP:
            rows[target] = exp(x)
        elif operation == LOG:
            rows[target] = log(x)
        elif operation == GATE:
            rows[target] = if_positive(rows[code[k, 3]], x, zero)
        elif operation == OFFSET:
            rows[target] = zero
        elif operation == HOLD:
            rows[target] = x
        elif operation == STEP:
            rows[target] = if_positive(x, rows[0], zero)
        else:
            _by_lanes(operation, program.constants[k], work[code[k, 2] :], code[k, 3], spare)


@stage
def _by_lanes(operation: int, order: float, rows: Matrix, count: int, spare: Vector) -> None:
    """A special function of the first `count` rows. Equal lanes in a run share one evaluation."""
    for i in range(WIDTH):
        is_new = i == 0
        for j in range(count):
            is_new = is_new or spare[j] != rows[j, i]
            spare[j] = rows[j, i]
        if is_new:
            special(operation, order, spare[:count], spare[count:])
        for j in range(count, 1 + count * (count + 2)):
            rows[j, i] = spare[j]
