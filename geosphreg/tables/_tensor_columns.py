"""Checks that six columns are a tensor's components in the order that their kind expects."""

import re
import warnings
from itertools import combinations
from typing import Any

import numpy as np

from geosphreg._errors import DataWarning, InputError
from geosphreg._typing import Array
from geosphreg.geometry._tensors import LARGE_TRACE, trace_share
from geosphreg.tables import _cells, _columns
from geosphreg.tables._direction import Direction, as_text
from geosphreg.tables._kinds import KINDS

#: The names of each frame's three axes, and the kind that is written in that frame.
_FRAMES = {"rtf": "moment", "rtp": "moment", "rθφ": "moment", "xyz": "tensor", "ned": "tensor"}
#: The two axes of each component, in the order of each kind.
_PAIRS = {
    "moment": ["00", "11", "22", "01", "02", "12"],
    "tensor": ["00", "01", "02", "11", "12", "22"],
}


def check_tensor(direction: Direction, column: Any, values: Array) -> None:
    """`values` (n, 6) are those of the direction's columns, of which `column` is one."""
    is_cartesian, named = direction.kind == "tensor", _by_names(direction)
    layout = "tensor" if is_cartesian else "moment"
    misnamed = named is not None and (named.kind, named.columns) != (layout, direction.columns)
    advice = f"The order is {', '.join(KINDS[direction.kind].components)}"
    if named is not None and misnamed:
        advice += f"; by their names, these columns are {as_text(named)}"
    if direction.kind != "deviatoric":
        _check_trace(direction, column, values, advice, named is not None and not misnamed)
    if misnamed:
        raise InputError(
            f"{as_text(direction)}: the columns are in another order or frame. {advice}"
        )


def _by_names(direction: Direction) -> Direction | None:
    """The kind and the order that names such as Mxx, m_rt or Mne call for, if they do."""
    for axes, kind in _FRAMES.items():
        pattern, found = re.compile(rf"m?_?([{axes}]{{2}})(?![a-z])|_m?([{axes}]{{2}})$"), {}
        for name in direction.columns:
            key = _cells.key(name).replace("theta", "t").replace("phi", "p")
            if match := pattern.match(key) or pattern.search(key, 1):
                found["".join(sorted(str(axes.index(a)) for a in match[1] or match[2]))] = name
        if len(found) == 6:
            return Direction(kind, [found[pair] for pair in _PAIRS[kind]])
    return None


def _check_trace(
    direction: Direction, column: Any, values: Array, advice: str, is_named: bool
) -> None:
    def far(diagonal: tuple[int, ...]) -> Array:
        order = [*diagonal, *(i for i in range(6) if i not in diagonal)]
        return trace_share(values[:, order]) > LARGE_TRACE

    is_cartesian, name = direction.kind == "tensor", as_text(direction)
    rows = far((0, 3, 5) if is_cartesian else (0, 1, 2))
    many = 0.2 * np.isfinite(values).all(axis=1).sum()
    if not rows.any():
        return
    which = "first, fourth and sixth" if is_cartesian else "first three"
    fault = (
        f"{name}: the {which} columns are far from trace-free at "
        f"{_columns.place(column, int(rows.argmax()))} ({rows.sum()} such rows)"
    )
    if not is_cartesian and rows.sum() > many:
        raise InputError(f"{fault}. {advice}. The kind deviatoric: removes a real isotropic part")
    if not is_named and rows.sum() > many:
        for diagonal in combinations(range(6), 3):
            if far(diagonal).sum() <= many / 4:
                names = ", ".join(direction.columns[i] for i in diagonal)
                raise InputError(f"{fault}, but {names} are trace-free. {advice}")
    remedy = "the isotropic part is removed" if is_cartesian else "Mff is set to -Mrr - Mtt"
    warnings.warn(f"{fault}; {remedy}", DataWarning, stacklevel=2)
