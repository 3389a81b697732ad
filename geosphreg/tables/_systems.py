"""Checks on what a table says of its coordinates: their order, and their system."""

import warnings
from typing import Any

import numpy as np

from geosphreg._errors import DataWarning
from geosphreg._typing import Array
from geosphreg.tables import _cells, _columns
from geosphreg.tables._direction import Direction, as_text
from geosphreg.tables._kinds import KINDS, NORTH_EAST_DOWN

#: What the names of the two columns of some kinds often hold.
_STEMS = {
    "latlon": ("lat", "lon"), "decinc": ("dec", "inc"), "radec": ("ra", "dec"),
    "trendplunge": ("trend", "plunge"), "strikedip": ("strike", "dip"),
}  # fmt: skip


def doubt_order(direction: Direction) -> None:
    """Warn if each of two columns is named as the other one should be."""
    stems = _STEMS.get(direction.kind, ())
    held = [[stem in _cells.key(name) for stem in stems] for name in direction.columns]
    if held == [[False, True], [True, False]]:
        message = f"{as_text(direction)}: the order is {', '.join(stems)}; are the columns swapped?"
        warnings.warn(message, DataWarning, stacklevel=2)


def doubt_systems(direction: Direction, frame: Any, values: Array) -> None:
    """A MagIC table may give each direction twice: as it was found, and with its beds level."""
    if KINDS[direction.kind].axes not in (tuple("xyz"), NORTH_EAST_DOWN):
        return
    prefix = _cells.key(direction.columns[0]).partition("_")[0]
    names = [name for name in frame.columns if _cells.key(name).endswith("tilt_correction")]
    for name in [each for each in names if _cells.key(each).startswith(prefix)] or names[:1]:
        codes = _columns.find(frame, name)[np.isfinite(values).all(axis=1)]
        systems = [*filter(None, _columns.distinct(codes)[1])]
        if len(systems) > 1:
            best = f"{name}={max(systems, key=lambda k: _cells.number(k) or 0).removesuffix('.0')}"
            message = (
                f"{as_text(direction)}: the rows are in different coordinate systems, as {name} is "
                f"{' or '.join(systems[:4])}; keep one, as with read_table's where='{best}' "
                f"(--where {best}). In MagIC -1 is the specimen's, 0 geographic and 100 "
                "tilt-corrected"
            )
            warnings.warn(message, DataWarning, stacklevel=2)
