"""Responses beside their fitted means, on a sphere of any dimension."""

from collections.abc import Sequence
from itertools import combinations
from typing import cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from numpy.typing import ArrayLike

from geosphreg import _checks
from geosphreg._errors import InputError
from geosphreg._typing import Array
from geosphreg.geometry._coordinates import from_angle, radians_per, to_angle
from geosphreg.inference._estimate import Estimate
from geosphreg.models._circular import CircularFit
from geosphreg.models._fit import Fit
from geosphreg.models._paine import PaineFit
from geosphreg.plotting._axis import Axis
from geosphreg.plotting._canvas import Panels, axes_or_new, disc, note_thinning, panels, thinned
from geosphreg.plotting._curves import curve
from geosphreg.plotting._inputs import Inputs
from geosphreg.plotting._keys import colour_bar, key, row_samples, shades_of
from geosphreg.plotting._pole_figures import pole_figure
from geosphreg.plotting._scene import points_down
from geosphreg.plotting._spheres import geomap, globe, stereonet, ternary
from geosphreg.plotting._styles import FITTED, GREY, OBSERVED, RED, crowded, response_style
from geosphreg.plotting._ticks import mark, name_axes
from geosphreg.tables._direction import Direction
from geosphreg.tables._encodings import conventional

_ANGLE = Direction("angle", ["response"])


def overview(fit: Fit | PaineFit | CircularFit, ax: Axes | None = None) -> Axes:
    """Draw the responses and their fitted means, in the picture that suits their kind.

    Geological directions, lines and planes get a `stereonet`, places on the Earth or the sky a
    `geomap`, and compositions of three parts a `ternary`. Any other response on S² gets a `globe`,
    an angle its `curve`, and a rotation the `pole_figure` of its x axis. For the rest it is the two
    coordinates that vary most, as in `pairs`.

    Parameters
    ----------
    fit : Fit, PaineFit or CircularFit
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    plain = fit.fit if isinstance(fit, CircularFit) else fit
    estimate = Estimate.of(plain)
    y, response = plain.model.y, estimate.design.response
    if estimate.design.group.is_rotation:
        return pole_figure(cast(Fit, plain), ax, poles=[1, 0, 0])[0]
    if points_down(estimate):
        return stereonet(plain, ax)
    if response is not None and response.kind in ("latlon", "radec"):
        return geomap(plain, ax)
    if response is not None and response.kind == "composition" and y.shape[1] == 3:
        return ternary(plain, ax)
    if y.shape[1] == 3:
        is_one_sided = (y @ estimate.design.data.y_frame[:, 0]).min() > 0
        return globe(
            plain, ax, projection="orthographic" if is_one_sided else "equal_area", zoom=True
        )
    is_angle = y.shape[1] == 2 and (response is None or len(response.columns) == 1)
    if is_angle and Inputs(estimate.design).of_mean:
        return curve(fit, ax, band=None)[0]
    first, second = np.sort(np.argsort(-y.var(axis=0))[:2])
    return pairs(plain, ax, coordinates=[(first, second)])[0]


def pairs(
    fit: Fit | PaineFit,
    ax: Panels = None,
    *,
    coordinates: Sequence[tuple[int, int]] | None = None,
    colour: ArrayLike | None = None,
) -> Array:
    """Draw responses and fitted means, projected on pairs of their coordinates.

    Parameters
    ----------
    fit : Fit or PaineFit
    ax : list of Axes, optional
        One for each pair.
    coordinates : list of (int, int), optional
        The pairs, counted from 0. By default, all pairs of the first five.
    colour : (n,), optional
        A number for each response, which colours it.

    Returns
    -------
    ndarray of Axes
    """
    estimate = Estimate.of(fit)
    y, names, rows = fit.model.y, fit.model.names.y, thinned(len(fit.model.y))
    mean, shades = estimate.oriented_means(estimate.design.all_data), shades_of(colour, len(y))
    chosen = list(
        combinations(range(min(5, len(names))), 2) if coordinates is None else coordinates
    )
    if bad := [pair for pair in chosen if len(pair) != 2 or max(pair) >= len(names)]:
        raise InputError(f"coordinates: expected pairs from 0 to {len(names) - 1}, got {bad[0]}")
    axes = panels(ax, len(chosen), 5 if len(chosen) > 6 else 3, (3.3, 3.8))
    style = response_style(len(rows), None if shades is None else shades[rows])
    for panel, pair in zip(axes, map(list, chosen), strict=True):
        disc(panel)
        ends = np.stack([mean[rows][:, pair], y[rows][:, pair]], axis=1)
        panel.add_collection(LineCollection(list(ends), color=GREY, linewidth=0.6), autolim=False)
        markers = panel.scatter(*ends[:, 1].T, **style)
        panel.scatter(*ends[:, 0].T, **crowded(FITTED, len(rows)))
        panel.set(xticks=[-1, 0, 1], yticks=[-1, 0, 1])
        name_axes(panel, names[pair[0]], names[pair[1]])
    note_thinning(axes[0], len(rows), len(y))
    key(axes[-1], row_samples(is_coloured=shades is not None))
    if shades is not None:
        colour_bar(list(axes), markers, colour)
    return axes


def circular(
    fit: Fit | PaineFit | CircularFit, ax: Axes | None = None, *, against: str | None = None
) -> Axes:
    """Draw a circular response over its whole turn, against one covariate.

    The responses are as they were observed. Along the fitted curve the other covariates are at
    their means, and a formula's fitted means are drawn row by row. `curve` adds a band, and allows
    for the other covariates.

    Parameters
    ----------
    fit : Fit, PaineFit or CircularFit
        With p = 2.
    ax : Axes, optional
    against : str, optional
        A Euclidean covariate. The default is the circular one or, failing that, the first.

    Returns
    -------
    Axes
    """
    fit, units = (fit.fit, fit.units) if isinstance(fit, CircularFit) else (fit, "degrees")
    model, design, half = fit.model, Estimate.of(fit).design, np.pi / radians_per(units)
    if model.y.shape[1] != 2 or not (model.names.xe or len(model.names.xs) == 2):
        raise InputError("fit: expected p = 2, and a circular or Euclidean covariate")
    xs = None if model.xs is None else np.tile(design.data.xs_frame[:, 0], (400, 1))
    xe = None if model.xe is None else np.tile(model.xe.mean(axis=0), (400, 1))
    response = Axis("response", units, turn=2 * half, start=-half)
    if against is None and model.xs is not None and model.xs.shape[1] == 2:
        axis, x = response._replace(name="covariate"), to_angle(model.xs, units=units)
        xs = from_angle(grid := np.linspace(-half, half, 400), units=units)
    else:
        axis = Axis(_checks.choice("against", against or model.names.xe[0], model.names.xe))
        column = model.names.xe.index(axis.name)
        x = np.asarray(model.xe)[:, column]
        grid = np.asarray(xe)[:, column] = np.linspace(x.min(), x.max(), 400)
    ax, rows, lowest = axes_or_new(ax), thinned(len(x)), 0 if design.group else -half
    observed = to_angle(conventional(_ANGLE, design.group, model.y[rows]), units=units)
    ax.scatter(x[rows], observed, **crowded(OBSERVED, len(rows)), label="response")
    if design.coding.formula:  # its columns cannot be moved one at a time
        fitted = to_angle(conventional(_ANGLE, design.group, fit.predict()[rows]), units=units)
        ax.scatter(x[rows], fitted, **crowded(FITTED, len(rows)), label="fitted mean")
    else:
        path = to_angle(conventional(_ANGLE, design.group, fit.predict(xs, xe)), units=units)
        path[1:][np.abs(np.diff(path)) > (half - lowest) / 2] = np.nan  # no line across the wrap
        ax.plot(grid, path, color=RED, zorder=5, label="fitted mean")
    ax.set_ylim(lowest, half)
    mark(ax, "x", axis)
    mark(ax, "y", response)
    name_axes(ax, axis.label, response.label)
    key(ax)
    note_thinning(ax, len(rows), len(x))
    return ax
