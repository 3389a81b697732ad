"""From a formula and a table to a schema and its arrays."""

from dataclasses import replace
from typing import Any

import numpy as np

from geosphreg._errors import InputError
from geosphreg._typing import Array
from geosphreg.data._formula._parts import direction_of
from geosphreg.data._formula._schema import FormulaSchema, needed
from geosphreg.data._formula._structure import Side, Structure
from geosphreg.data._formula._variables import Table, Variable
from geosphreg.data._observations import DROP_ADVICE
from geosphreg.data._schema import read_frame
from geosphreg.tables._covariates import Covariate
from geosphreg.tables._direction import Direction
from geosphreg.tables._kinds import KINDS


def _wanted(text: str, units: str | None) -> tuple[Direction, list[Variable]]:
    response, mean, concentration = Structure.of(text)
    if (direction := direction_of(response.node, units)) is None:
        raise InputError(
            f"formula: the response {response.text} is not a direction, such as decinc(dec, inc); "
            f"the kinds are {', '.join(KINDS)}"
        )
    return direction, needed(Side(mean.terms + concentration.terms, True), units)


def columns_read(text: str) -> tuple[list[str], list[str]]:
    """All the columns that a formula names, and those of them that are only labels."""
    response, variables = _wanted(text, None)
    labels = [each.name for each in variables if each.role in ("factor", "group")]
    others = [
        *response.columns,
        *(c for v in variables if v.role in ("column", "direction") for c in v.columns),
    ]
    return list(dict.fromkeys(others + labels)), [name for name in labels if name not in others]


def read_formula(
    text: str, frame: Any, weights: str | None, groups: str | None, units: str | None, drop: bool
) -> tuple[FormulaSchema, Array, dict[str, Any]]:
    """The schema, its variables in the complete rows, and the constructor's arrays for all rows."""
    response, wanted = _wanted(text, units)
    plain, arrays = read_frame(frame, response, None, None, None, weights, groups, units, drop)
    variables = [Variable.learn(v.name, v.role, v.source, frame, DROP_ADVICE, drop) for v in wanted]
    values = Table(variables).read(frame, variables, DROP_ADVICE, drop)
    given = [values, *(block for block in arrays.values() if block is not None)]
    kept = ~np.isnan(np.column_stack(given)).any(axis=1)
    if not kept.any():
        raise InputError("frame: every row has a missing value")
    if not kept.all():  # a level that occurs in dropped rows alone gets no indicator
        frame = frame[kept]
        variables = [_among(each, frame) for each in variables]
        values = Table(variables).read(frame, variables)
    schema = FormulaSchema(text, plain.response, variables, values)
    for name, block in schema.checked_blocks(values, frame, True).items():
        if block is not None and name != "xm":
            arrays[name] = np.full((len(kept), block.shape[1]), np.nan)
            arrays[name][kept] = block
    arrays["y"] = np.where(kept[:, None], arrays["y"], np.nan)
    return schema, values, arrays


def _among(variable: Variable, frame: Any) -> Variable:
    if not isinstance(source := variable.source, Covariate):
        return variable
    is_column = variable.role == "column"
    return replace(
        variable, source=source.among(frame) if is_column else source.labels(frame, source.column)
    )
