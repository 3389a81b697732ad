"""Responses on S² beside their fitted means: on a globe, a stereonet, a map or a triangle."""

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from geosphreg._errors import InputError
from geosphreg._numerics._linalg import complement
from geosphreg._typing import Array
from geosphreg.geometry._frames import frame_of_rows
from geosphreg.inference.uncertainty._regions import Region
from geosphreg.models._fit import Fit
from geosphreg.models._paine import PaineFit
from geosphreg.plotting._canvas import axes_or_new, thinned
from geosphreg.plotting._maps import Labels, SkyLabels, map_for
from geosphreg.plotting._scene import Scene, points_down, symmetry_of
from geosphreg.plotting._styles import RED
from geosphreg.plotting._views import Globe, Net, Ternary, View
from geosphreg.tables._direction import Direction, axis_names
from geosphreg.tables._kinds import NORTH_EAST_DOWN


def globe(
    fit: Fit | PaineFit | ArrayLike,
    ax: Axes | None = None,
    *,
    projection: str = "orthographic",
    centre: ArrayLike | None = None,
    show_axes: bool = False,
    region: Region | None = None,
    zoom: bool = False,
    legend: bool = True,
    observed: ArrayLike | None = None,
    colour: ArrayLike | None = None,
) -> Axes:
    """Draw responses on a globe, each joined to its fitted mean.

    The third coordinate points up the page, unless it is the "down" of a geological direction.

    Parameters
    ----------
    fit : Fit, PaineFit or (n, 3)
        A fit with p = 3, or unit vectors to draw by themselves.
    ax : Axes, optional
    projection : {"orthographic", "equal_area"}
        A globe, which hides its far side, or Lambert's view of the whole sphere.
    centre : (3,), optional
        The point in the middle; by default, the mean response.
    show_axes : bool
        Draw the error axes at the means, one standard deviation each way; at 200 of them at most.
    region : Region, optional
        Outline these regions; 200 of them at most.
    zoom : bool
        Show only the part of the view that holds the data.
    legend : bool
        Put a key under the axes.
    observed : (m, 3), optional
        A new response for each row of `region`. These and their predictions are then drawn in
        place of the fit's own rows.
    colour : (n,), optional
        A number for each response, which colours it.

    Returns
    -------
    Axes
    """
    scene = Scene(fit, show_axes, region, observed, colour)
    centre = scene.centre if centre is None else centre
    is_inverted = scene.estimate is not None and points_down(scene.estimate)
    view = Globe(centre, projection, up=(0, 0, -1 if is_inverted else 1))
    scene.draw(ax := axes_or_new(ax, square=True), view, legend)
    if zoom:
        reach = 1.1 * np.nanmax(np.abs(view(scene.points)), initial=1e-6)
        if reach < 0.8 * ax.get_xlim()[1]:  # any less would only clip the outline
            ax.set(xlim=(-reach, reach), ylim=(-reach, reach))
    return ax


def stereonet(
    fit: Fit | PaineFit | ArrayLike,
    ax: Axes | None = None,
    *,
    axial: bool | None = None,
    planes: bool | None = None,
    show_axes: bool = False,
    region: Region | None = None,
    observed: ArrayLike | None = None,
    colour: ArrayLike | None = None,
    legend: bool = True,
) -> Axes:
    """Draw directions, lines or planes on an equal-area net, with north at the top.

    The vectors are (north, east, down), as `geometry.from_decinc` makes them. The rim is horizontal
    and the centre vertical. Filled markers and solid lines are in the lower hemisphere, and open
    markers and dashed lines in the upper.

    Parameters
    ----------
    fit : Fit, PaineFit or (n, 3)
    ax : Axes, optional
    axial : bool, optional
        Draw each line by its lower end. That is the default for planes, and for a fit with
        ``symmetry="axial"``.
    planes : bool, optional
        Take the vectors as poles, and also draw the great circles of the fitted planes, 12 at most.
        That is the default for a response of the kind ``strikedip`` or ``dipdir``.
    show_axes, region, observed, colour, legend
        As for `globe`.

    Returns
    -------
    Axes
    """
    scene = Scene(fit, show_axes, region, observed, colour)
    if planes is None:
        planes = scene.response is not None and scene.response.kind in ("strikedip", "dipdir")
    if axial is None:
        axial = planes or (scene.estimate is not None and symmetry_of(scene.estimate) == "axial")
    ax, view = axes_or_new(ax, square=True), Net(bool(axial))
    if planes:
        poles, label = (scene.y, "plane") if scene.means is None else (scene.means, "fitted plane")
        circles = _lower_halves(poles)
        view.curves(ax, circles, color=RED, linewidth=0.6, alpha=0.6, zorder=1, label=label)
    scene.draw(ax, view, legend, behind="upper hemisphere")
    return ax


def _lower_halves(poles: Array) -> Array:
    """Great circles (12, steps, 3) of planes that span the range of those with `poles`."""
    order = np.argsort(poles @ frame_of_rows(poles)[:, 1])
    turns, circles = np.linspace(0, np.pi, 91)[:, None], []
    for pole in poles[order[thinned(len(poles), 12)]]:
        first, second = complement(pole[:, None]).T
        dip = np.arctan2(second[2], first[2])
        down = np.cos(dip) * first + np.sin(dip) * second
        circles.append(np.cos(turns) * np.cross(pole, down) + np.sin(turns) * down)
    return np.array(circles)


def geomap(
    fit: Fit | PaineFit | ArrayLike,
    ax: Axes | None = None,
    *,
    zoom: bool = True,
    show_axes: bool = False,
    region: Region | None = None,
    observed: ArrayLike | None = None,
    colour: ArrayLike | None = None,
    legend: bool = True,
) -> Axes:
    """Draw places on a map with a labelled graticule, each joined to its fitted mean.

    The map has longitude against latitude, in degrees, and may straddle the date line. Places that
    surround a pole get an equal-area disc about it. A response of the kind ``radec`` gets a chart
    of the sky, with east to the left.

    Parameters
    ----------
    fit : Fit, PaineFit or (n, 3)
        The vectors are as `geometry.from_latlon` makes them.
    ax : Axes, optional
        Cartopy's axes keep their own projection, and whatever has been drawn on them.
    zoom : bool
        Show the part of the world that holds the data. If False, show all of it; cartopy's axes
        then keep an extent that has been set.
    show_axes, region, observed, colour, legend
        As for `globe`.

    Returns
    -------
    Axes
    """
    scene, ax = Scene(fit, show_axes, region, observed, colour), axes_or_new(ax, square=True)
    scene.draw(ax, map_of(ax, scene.points, scene.response, zoom), legend)
    return ax


def map_of(ax: Axes, points: Array, response: Direction | None, zoom: bool) -> View:
    """A map of the Earth, or of the sky if that is where the `response` is."""
    if response is not None and axis_names(response) == NORTH_EAST_DOWN:
        raise InputError(
            f"fit: directions of the kind {response.kind} are not places, so they have no map; "
            "draw them with stereonet"
        )
    if response is not None and response.kind == "radec":
        return map_for(ax, points, SkyLabels(response.units == "hours"), zoom)
    return map_for(ax, points, Labels(), zoom)


def ternary(
    fit: Fit | PaineFit | ArrayLike,
    ax: Axes | None = None,
    *,
    region: Region | None = None,
    observed: ArrayLike | None = None,
    colour: ArrayLike | None = None,
    legend: bool = True,
) -> Axes:
    """Draw compositions of three parts in a triangle, each joined to its fitted mean.

    Each corner is all of one part. The side that leads to it, anticlockwise, has that part's share.

    Parameters
    ----------
    fit : Fit, PaineFit or (n, 3)
        The vectors are as `geometry.from_composition` makes them.
    ax : Axes, optional
    region, observed, colour, legend
        As for `globe`.

    Returns
    -------
    Axes
    """
    scene, ax = Scene(fit, False, region, observed, colour), axes_or_new(ax, square=True)
    if scene.y.min() < 0:
        raise InputError("fit: a composition has no negative coordinate; see globe")
    names = scene.estimate.design.names.y if scene.estimate else ("part 1", "part 2", "part 3")
    scene.draw(ax, Ternary(names), legend)
    return ax
