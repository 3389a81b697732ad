"""Advice for responses that look like axes, though the model takes them as directions."""

import numpy as np

from geosphreg.design._design import Design
from geosphreg.geometry._groups import DIRECTIONS
from geosphreg.tables._angle_ranges import fills
from geosphreg.tables._direction import how_to_state


def axes_advice(design: Design) -> str | None:
    """Lines are written within half a turn, so those near both of its ends are neighbours."""
    response = design.response
    if response is None or response.kind not in ("angle", "bearing") or response.period:
        return None
    cosines, sines = design.y.T
    start = next((k for k, side in ((0, sines), (-90, cosines)) if side.min() > -1e-11), None)
    if start is None or design.group != DIRECTIONS:
        return None
    angles = (np.degrees(np.arctan2(sines, cosines)).round(9) - start) % 360
    near_ends = np.abs(angles - 90) > 67.5  # a few would not move the mean
    if not fills(angles, 180) or near_ends.sum() < max(3, len(angles) / 12):
        return None
    return (
        f"the angles of {response.columns[0]} fill {start}° to {start + 180}° and none lies "
        "outside, so they may be axes, such as those of a stress, whose mean this model would "
        "misplace. If so, use symmetry='axial' (--symmetry axial); if not, state the whole turn as "
        f"their period, as in {how_to_state(response, 360)}"
    )
