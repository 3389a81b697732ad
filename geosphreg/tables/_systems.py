"""A check that a table gives all its directions in one coordinate system."""

import warnings
from typing import Any

import numpy as np

from geosphreg._errors import DataWarning
from geosphreg._typing import Array
from geosphreg.tables import _cells, _columns
from geosphreg.tables._direction import Direction, as_text
from geosphreg.tables._kinds import KINDS, NORTH_EAST_DOWN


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
            message = (
                f"{as_text(direction)}: the rows are in different coordinate systems, as {name} is "
                f"{' or '.join(systems[:4])}; keep one, as with read_table's where='{name}=100' "
                f"(--where {name}=100). In MagIC -1 is the specimen's, 0 geographic and 100 "
                "tilt-corrected"
            )
            warnings.warn(message, DataWarning, stacklevel=2)
