"""Views of S² with a labelled graticule, which show the part that holds some points."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from geosphreg._typing import Array
from geosphreg.geometry._coordinates import to_latlon
from geosphreg.plotting._axis import Axis
from geosphreg.plotting._styles import FAINT
from geosphreg.plotting._ticks import Spaced, name_axes, plain, tick_steps
from geosphreg.plotting._views import View, dial, lambert

_LONGITUDE = Axis("longitude", turn=360, start=-180)


class Labels:
    """The labels of the Earth's graticule."""

    names = "longitude", "latitude"
    #: The sky is seen from within, so its east is to the left.
    is_mirrored = False

    def around(self, degrees: float, _: Any = None) -> str:
        return _sided(float(_LONGITUDE.near(np.array(degrees), 0)), "WE")

    def up(self, degrees: float, _: Any = None) -> str:
        return _sided(degrees, "SN")


class SkyLabels(Labels):
    names, is_mirrored = ("right ascension", "declination"), True

    def __init__(self, in_hours: bool) -> None:
        self._in_hours = in_hours

    def around(self, degrees: float, _: Any = None) -> str:
        degrees = round(degrees, 9) % 360
        return f"{plain(round(degrees / 15, 4))}h" if self._in_hours else f"{plain(degrees)}°"

    def up(self, degrees: float, _: Any = None) -> str:
        return f"{plain(degrees)}°"


def _sided(degrees: float, letters: str) -> str:
    size = round(abs(degrees), 9)
    return f"{size:.8g}°" + letters[int(degrees > 0)] * (size not in (0, 180))


def map_for(ax: Axes, points: Array, labels: Labels, zoom: bool) -> View:
    """The view that suits `points` (n, 3), or the projection of cartopy's axes."""
    if hasattr(getattr(ax, "projection", None), "as_geodetic"):
        return _Projected(ax, points if zoom else None)
    if not zoom:
        return _Cylinder(np.array([-90, 90]), np.array([-180, 180]), labels)
    latitudes, longitudes = to_latlon(points)
    longitudes, side = _LONGITUDE.together(longitudes), np.sign(latitudes.mean()) or 1
    is_round_a_pole = (side * latitudes).max() > 80 or np.ptp(longitudes) > 180
    if is_round_a_pole and (side * latitudes).min() > 10:
        return _Cap(side, 90 - (side * latitudes).min(), labels)
    return _Cylinder(latitudes, longitudes, labels)


class _Cylinder(View):
    """Longitude against latitude, true to shape along the middle parallel."""

    longest_step = 180.0

    def __init__(self, latitudes: Array, longitudes: Array, labels: Labels) -> None:
        places = np.array([longitudes, latitudes])
        low, high = places.min(axis=1), places.max(axis=1)
        self._middle, self._labels = (low + high) / 2, labels
        self._shrink = np.array([max(np.cos(np.radians(self._middle[1])), 0.3), 1])
        self._reach = _padded((high - low) * self._shrink, 1e-4) / self._shrink

    def __call__(self, points: Array) -> Array:
        latitudes, longitudes = to_latlon(points)
        return np.stack([_LONGITUDE.near(longitudes, self._middle[0]), latitudes], axis=-1)

    def draw(self, ax: Axes) -> None:
        reach, (across, up) = np.minimum(self._reach, 180), self._middle
        sides = np.array([-1, 1])
        ax.set_xlim(*across + reach[0] * sides * (-1 if self._labels.is_mirrored else 1))
        ax.set_ylim(*np.clip(up + reach[1] * sides, -90, 90))
        ax.set_aspect(1 / self._shrink[0])
        decimals = max(-np.floor(np.log10(reach[0] / 2)), 0)
        ax.xaxis.set_major_locator(Spaced(4.2 + 0.8 * decimals, 360))
        ax.yaxis.set_major_locator(Spaced(4, 360))
        ax.xaxis.set_major_formatter(self._labels.around)
        ax.yaxis.set_major_formatter(self._labels.up)
        ax.grid(color=FAINT, linewidth=0.6)
        ax.set_axisbelow(True)
        name_axes(ax, *self._labels.names)


def _round_angles(low: float, high: float) -> Array:
    return np.array(MaxNLocator(4, steps=tick_steps((high - low) / 4, 360)).tick_values(low, high))


def _padded(sizes: Array, least: float) -> Array:
    """Half the sides of a box round data of those `sizes`, with a margin and not too narrow."""
    return 0.55 * np.maximum(sizes, max(0.5 * sizes.max(), least))


class _Cap(View):
    """An equal-area disc about the pole on that `side`, which holds `reach` degrees round it."""

    def __init__(self, side: float, reach: float, labels: Labels) -> None:
        self._side, self._reach, self._labels = side, max(1.08 * reach, 1e-4), labels
        self._turn = np.array([-1 if labels.is_mirrored else 1, -side])

    def __call__(self, points: Array) -> Array:
        return lambert(points[..., [1, 0]] * self._turn, self._side * points[..., 2:])

    def draw(self, ax: Axes) -> None:
        steps = _round_angles(0, self._reach)
        rings = {
            self._labels.up(self._side * (90 - step)): 2 * np.sin(np.radians(step) / 2)
            for step in steps[(steps > 0) & (steps < 0.93 * self._reach)]
        }
        spokes = {}
        for longitude in range(0, 360, 30):
            right, up = self._turn * [np.sin(np.radians(longitude)), np.cos(np.radians(longitude))]
            spokes[round(np.degrees(np.arctan2(right, up)))] = self._labels.around(longitude)
        dial(ax, 2 * np.sin(np.radians(self._reach) / 2), rings, spokes)


class _Projected(View):
    """The view of cartopy's axes, which zoom to any `points`."""

    def __init__(self, ax: Any, points: Array | None) -> None:
        self._projection, self._points = ax.projection, points
        self.longest_step = np.ptp(ax.projection.x_limits) / 3

    def __call__(self, points: Array) -> Array:
        latitudes, longitudes = to_latlon(points.reshape(-1, 3))
        source = self._projection.as_geodetic()
        places = self._projection.transform_points(source, longitudes, latitudes)[:, :2]
        return np.where(np.isfinite(places), places, np.nan).reshape(*points.shape[:-1], 2)

    def draw(self, ax: Any) -> None:
        bounds = np.array([self._projection.x_limits, self._projection.y_limits])
        places = np.empty((0, 2)) if self._points is None else self(self._points)
        if len(places := places[~np.isnan(places).any(axis=1)]):
            low, high = places.min(axis=0), places.max(axis=0)
            reach = _padded(high - low, 1e-6 * self.longest_step)
            limits = ((low + high) / 2 + np.outer([-1, 1], reach)).clip(*bounds.T).T
            ax.set(xlim=limits[0], ylim=limits[1])
        elif ax.get_autoscale_on():
            ax.set_global()
        if not any(type(each).__name__ == "Gridliner" for each in ax.artists):
            ax.gridlines(draw_labels=["left", "bottom"], xlocs=self._meridians(), color=FAINT)

    def _meridians(self) -> Array | None:
        """Cartopy's own choice is for the whole world if the date line is in view."""
        if self._points is None:
            return None
        latitudes, longitudes = to_latlon(self._points)
        longitudes = _LONGITUDE.together(longitudes)
        reach = max(np.ptp(longitudes), np.ptp(latitudes) / 2, 1e-4) / 2
        ticks = _round_angles(longitudes.mean() - reach, longitudes.mean() + reach)
        wider = ticks[0] + (ticks[1] - ticks[0]) * np.arange(-6, 12)
        return np.unique((wider + 180) % 360 - 180)
