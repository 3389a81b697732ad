"""Advice for responses that look like axes, though the model takes them as directions."""

import numpy as np

from geosphreg.design._design import Design
from geosphreg.geometry._groups import DIRECTIONS
from geosphreg.tables._angle_ranges import fills


def axes_advice(design: Design) -> str | None:
    """Lines are written within half a turn, so those near both of its ends are neighbours."""
    response = design.response
    if response is None or response.kind not in ("angle", "bearing") or response.period:
        return None
    angles = np.degrees(np.arctan2(design.y[:, 1], design.y[:, 0])).round(9)
    start = next((k for k in (0, -90) if fills((angles - k) % 360, 180)), None)
    if start is None or design.group != DIRECTIONS:
        return None
    near_ends = np.abs((angles - start) % 360 - 90) > 67.5
    if near_ends.sum() < max(3, len(angles) / 12):  # too few to move the mean
        return None
    return (
        f"the angles of {response.columns[0]} fill {start}° to {start + 180}° and none lies "
        "outside, so they may be axes, such as those of a stress, whose mean this model would "
        "misplace. If so, use symmetry='axial' (--symmetry axial); if not, state the whole turn as "
        f"their period, as in {response.kind}[period=360]:{response.columns[0]}"
    )
