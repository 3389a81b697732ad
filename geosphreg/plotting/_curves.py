"""The fitted direction against one covariate, in the response's own columns."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from geosphreg._errors import InputError
from geosphreg._typing import Array
from geosphreg.inference._estimate import Estimate
from geosphreg.models._circular import CircularFit
from geosphreg.models._fit import Fit
from geosphreg.models._paine import PaineFit
from geosphreg.plotting._axis import Axis
from geosphreg.plotting._bands import Writer
from geosphreg.plotting._canvas import Panels, note_thinning, panels
from geosphreg.plotting._keys import key
from geosphreg.plotting._styles import BLUE, FITTED, LEVEL_COLOURS, OBSERVED, RED, crowded
from geosphreg.plotting._sweep import Sweep, Track
from geosphreg.plotting._ticks import along, mark, name_axes
from geosphreg.tables._direction import Direction, as_direction, axis_names


class _Curve(NamedTuple):
    """A `track`, with its means, its responses and any band in the columns of the response."""

    track: Track
    path: Array
    y: Array
    band: tuple[Array, Array] | None

    @classmethod
    def of(cls, track: Track, writer: Writer, anchor: Array) -> "_Curve":
        path = writer.path(track.means, anchor)
        y = path[np.searchsorted(track.grid, track.x).clip(max=len(path) - 1)]
        band = None if track.region is None else writer.shadows(track.region, track.means, path)
        return cls(track, path, writer.near(track.y, y) if len(y) else y, band)


def curve(
    fit: Fit | PaineFit | CircularFit,
    ax: Panels = None,
    *,
    against: str | None = None,
    by: str | None = None,
    at: Mapping[str, Any] | None = None,
    band: str | None = "confidence",
    level: float = 0.95,
    coordinates: str | Direction | None = None,
    legend: bool = True,
) -> Array:
    """Draw the fitted direction against a covariate, with a panel for each column of the response.

    The other covariates are held at typical values: a number at its median, a factor at its
    commonest level, a direction at its mean, and a random effect at zero. Each response is moved
    to those values with its residual kept, so that the points scatter about the curve as they do
    about their own means. Under a ``symmetry``, reversed responses are turned back.

    An angle's axis runs on through the end of its range, and its labels wrap round. So a
    declination of 350° lies at -10 if the means lie on both sides of north.

    Parameters
    ----------
    fit : Fit, PaineFit or CircularFit
    ax : list of Axes, optional
        One for each column of the response.
    against : str, optional
        A number, date, factor or angle of the model's table; by default, the first. A direction
        of three columns or more is moved along the great circle on which it spreads most. It goes
        by the name that its columns share, or by "xs" if it was an array.
    by : str, optional
        A factor, or a number with few values. Each of them gets a curve.
    at : dict, optional
        Values at which to hold other covariates, by name.
    band : {"confidence", "simultaneous", "prediction", None}
        The band is the range that each column takes within the `confidence_region` or the
        `prediction_region`. So it holds for all the columns together, at one value of the
        covariate. A "simultaneous" band holds the true curve along its whole length. With known
        precisions, a prediction is for their median. A `PaineFit` has no band.
    level : float
    coordinates : str or Direction, optional
        Other columns to write the response in, such as ``"latlon:lat,lon"``. A model of arrays
        has Cartesian ones by default, or an angle in degrees on the circle. A rotation that has
        no angles of its own gets ``"euler[ZYX]:yaw,pitch,roll"``.
    legend : bool
        Put a key under the first panel.

    Returns
    -------
    ndarray of Axes
    """
    fit, units = (fit.fit, fit.units) if isinstance(fit, CircularFit) else (fit, "degrees")
    writer = Writer(response_columns(fit, coordinates, units), Estimate.of(fit).design.group)
    sweep = Sweep(fit, against, by, at or {}, band, level)
    tracks = list(sweep.tracks())
    anchor = writer.anchor(np.vstack([each.means for each in tracks]))
    curves = [_Curve.of(each, writer, anchor) for each in tracks]
    axes, x = panels(ax, len(writer.axes), 3, (4.6, 4.0)), sweep.against.axis
    for j, (panel, y) in enumerate(zip(axes, writer.axes, strict=True)):
        for number, each in enumerate(curves):
            shift = 0.7 * ((number + 0.5) / len(curves) - 0.5) * (x.levels is not None)
            _draw(panel, x, y, each, j, shift, LEVEL_COLOURS[number] if by else None)
        mark(panel, "x", x)
        mark(panel, "y", y)
        name_axes(panel, x.label, y.label)
    note_thinning(axes[0], sum(len(each.y) for each in curves), len(fit.model.y))
    if legend:
        key(axes[0], title=by and f"{by}, with {curves[0].track.band_name or 'fitted mean'}s")
    return axes


def response_columns(fit: Fit | PaineFit, given: Any = None, units: str = "degrees") -> Direction:
    design = Estimate.of(fit).design
    names = design.names.y
    if given is None and design.group.is_rotation:
        has_angles = design.response and design.response.kind in ("euler", "rotvec")
        given = design.response if has_angles else "euler[ZYX]:yaw,pitch,roll"
    if given is None:
        angle = Direction("angle", ["response"], units)
        return design.response or (angle if len(names) == 2 else Direction("xyz", names))
    direction = as_direction("coordinates", given, units)
    if (p := len(axis_names(direction))) != len(names):
        raise InputError(f"coordinates: they are for p = {p}, but the fit has p = {len(names)}")
    if direction.kind == "rotation":
        raise InputError("coordinates: they must be numbers, such as 'euler[ZYX]:yaw,pitch,roll'")
    return direction


def _draw(
    ax: Axes, x: Axis, y: Axis, curve: _Curve, j: int, shift: float, colour: str | None
) -> None:
    """Column `j` of a curve. One of several has a `colour`, and is known in the key by its line."""
    each = curve.track
    names = ("", "") if colour else (each.y_name, each.band_name)
    dots = crowded(OBSERVED, len(each.x), color=colour or BLUE, alpha=0.6, linewidths=0, zorder=2)
    colour, path = colour or RED, curve.path[:, j]
    grid, places = along(x, each.grid) + shift, along(x, each.x) + shift
    if x.levels is None:
        ax.scatter(places, curve.y[:, j], **dots, label=names[0])
        jumps = np.abs(np.diff(path, prepend=path[0])) > (y.turn or np.inf) / 4
        ax.plot(grid, np.where(jumps, np.nan, path), color=colour, zorder=3, label=each.name)
    else:
        jitter = np.random.default_rng(0).uniform(-0.12, 0.12, len(places))
        ax.scatter(places + jitter, curve.y[:, j], **dots, label=names[0])
        ax.scatter(grid, path, **crowded(FITTED, 1, s=30, color=colour), label=each.name)
    if curve.band is None:
        return
    low, high = (ends[:, j] for ends in curve.band)
    if x.levels is None:
        ax.fill_between(grid, low, high, color=colour, alpha=0.22, linewidth=0, label=names[1])
    else:
        ax.vlines(grid, low, high, color=colour, linewidth=2, zorder=3, label=names[1])
