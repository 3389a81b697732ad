"""Learning a model's coding from a table, and reading the table with it."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from geosphreg._errors import InputError
from geosphreg._typing import Array
from geosphreg.design._arrays import DROP_ADVICE, group_codes
from geosphreg.design._coding import BLOCKS, Coding, Names, placed_in
from geosphreg.tables import _columns
from geosphreg.tables._columns import column_names
from geosphreg.tables._covariates import Covariate
from geosphreg.tables._direction import Direction, as_direction, axis_names
from geosphreg.tables._encodings import read_direction
from geosphreg.tables._sentinels import refuse_sentinels
from geosphreg.tables._variables import Values, Variable, split


class CodedTable(NamedTuple):
    """A `coding`, and the arguments of a model's constructor that it gives, with NaN for gaps."""

    coding: Coding
    names: Names
    arrays: dict[str, Any]
    #: The values of the coding's variables side by side, in the rows that have no gap.
    variables: Array


def read_columns(
    frame: Any, response: Any, spherical: Any, euclidean: Any, concentration: Any,
    weights: str | None, groups: str | None, units: str | None, drop: bool,
) -> CodedTable:  # fmt: skip
    """For the arguments of ``from_frame``."""
    directions = [] if spherical is None else [as_direction("spherical", spherical, units)]
    xe, xk = (column_names(names, frame.columns) for names in (euclidean, concentration))
    wanted = [Variable("xs", "direction", each) for each in directions]
    wanted += [Variable(name, "column", Covariate(name)) for name in xe + xk]

    def coding(response: Direction, values: Values) -> Coding:
        sources: list[Any] = [variable.source for variable in values]
        spherical = sources.pop(0) if directions else None
        return Coding.of_columns(response, spherical, sources[: len(xe)], sources[len(xe) :])

    response = as_direction("response", response, units)
    return read_coded(frame, response, wanted, coding, weights, groups, drop)


def read_coded(
    frame: Any,
    response: Direction,
    wanted: Sequence[Variable],
    make_coding: Callable[[Direction, Values], Coding],
    weights: str | None,
    groups: str | None,
    drop: bool,
) -> CodedTable:
    """`make_coding` is given the response and the `wanted` variables, as `frame` settles them."""
    import pandas as pd

    if not len(frame):
        raise InputError("frame: the table has no rows")
    arrays: dict[str, Any] = {}
    arrays["y"], response = read_direction(response, frame, DROP_ADVICE, drop, is_new=True)
    if weights is not None:
        arrays["weights"] = Covariate(weights).values(frame, DROP_ADVICE, drop)[:, 0]
        refuse_sentinels(_columns.find(frame, weights), arrays["weights"], (0, 100))
    if groups is not None:
        column = _columns.find(frame, groups)
        arrays["groups"] = group_codes(column)
        _columns.refuse_gaps([column], arrays["groups"][:, None], DROP_ADVICE, drop)
    variables = [each.learnt(frame, DROP_ADVICE, drop) for each in wanted]
    values = {each: each.read(frame, DROP_ADVICE, drop) for each in variables}
    kept = ~np.isnan(np.column_stack([*values.values(), *arrays.values()])).any(axis=1)
    if not kept.any():
        raise InputError("frame: every row has a missing value, so no rows are left to fit")
    complete = frame if kept.all() else frame[kept]
    if complete is not frame:  # a level that occurs in dropped rows alone gets no indicator
        values = {each: each.read(complete) for each in (v.among(complete) for v in variables)}
    coding = make_coding(response, values)
    table = np.hstack([np.empty((len(complete), 0)), *values.values()])
    with placed_in(complete):
        blocks = coding.blocks(split(coding.variables, table))
    for name in blocks.keys() - {"xm"}:
        arrays[name] = np.full((len(kept), blocks[name].shape[1]), np.nan)
        arrays[name][kept] = blocks[name]
    arrays["y"] = pd.DataFrame(np.where(kept[:, None], arrays["y"], np.nan), frame.index)
    names = Names(axis_names(response), *(coding.columns[block] for block in BLOCKS[:3]))
    return CodedTable(coding, names, arrays, table)
