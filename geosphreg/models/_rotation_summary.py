"""What a summary says of a rotation alone: the axes of its errors, and any alignment."""

import warnings
from collections.abc import Iterator

import numpy as np

from geosphreg._errors import InferenceWarning, InputError
from geosphreg._typing import Array
from geosphreg.families._rotation_axes import FRAMES
from geosphreg.geometry._rotations import to_rotvec
from geosphreg.inference._estimate import AnyFit
from geosphreg.inference.uncertainty._alignment import alignment_region
from geosphreg.links._alignment import Alignment
from geosphreg.models._report import Lines, Table, number
from geosphreg.solvers._status import Status


def axis_text(axis: Array) -> str:
    return ", ".join(number(round(entry, 2) + 0, ".2f") for entry in axis)


def rotation_parts(fit: AnyFit, level: float, kind: str) -> Iterator[Table | Lines]:
    if fit.status is Status.FAILED:
        return
    if isinstance(fit._estimate.spec.link, Alignment):
        yield from _alignment(fit, level, kind)
    if fit.params.axes in FRAMES and fit.params.Gamma0 is not None:
        axes, weights = fit.params.Gamma0[1:, 1:], fit.model.weights * fit.memberships()["normal"]
        sizes = np.degrees(np.average((fit.residuals("rotvec") @ axes) ** 2, 0, weights) ** 0.5)
        cells = [[number(k, ".3g"), axis_text(axis)] for k, axis in zip(sizes, axes.T, strict=True)]
        columns = ["rms degrees", f"axis in the {fit.params.axes}'s frame"]
        yield Table([f"residuals about axis {j}" for j in (2, 3, 4)], columns, cells)


def _alignment(fit: AnyFit, level: float, kind: str) -> Iterator[Table | Lines]:
    key = "The mean is A R B. within: the longest radius of each one's region, in degrees"
    try:
        with warnings.catch_warnings(action="ignore", category=InferenceWarning):  # among cautions
            radii = np.degrees(alignment_region(fit, level=level, covariance=kind).radii[:, 0])
    except InputError as error:
        radii, key = np.full(2, np.nan), f"The mean is A R B; {str(error).removeprefix('fit: ')}"
    turns = to_rotvec(np.array([fit.link.a, fit.link.b]), "degrees").T
    cells = [
        [f"{angle:.4g}", axis_text(turn / (angle + 1e-300)), number(radius, ".3g")]
        for turn, angle, radius in zip(turns, np.linalg.norm(turns, axis=1), radii, strict=True)
    ]
    yield Table(["A", "B"], ["degrees", "axis", f"{100 * level:g}% within"], cells)
    yield Lines([key])
