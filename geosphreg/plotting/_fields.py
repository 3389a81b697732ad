"""A field of fitted directions or axes on a map, with a fan for the uncertainty of each."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import ArrayLike

from geosphreg import _checks
from geosphreg._errors import InputError
from geosphreg._numerics._linalg import unit
from geosphreg._typing import Array
from geosphreg.design._design import Design
from geosphreg.geometry._coordinates import from_vector
from geosphreg.geometry._groups import AXIAL
from geosphreg.geometry._rotations import to_matrix
from geosphreg.inference._estimate import SphericalEstimate
from geosphreg.inference._kriging import kriged
from geosphreg.inference.uncertainty._regions import Region, confidence_region, prediction_region
from geosphreg.models._fit import Fit
from geosphreg.plotting._canvas import axes_or_new, note_thinning, thinned
from geosphreg.plotting._inputs import Input, Inputs
from geosphreg.plotting._keys import key
from geosphreg.plotting._scene import points_down
from geosphreg.plotting._styles import BLUE, RED
from geosphreg.plotting._ticks import mark, name_axes
from geosphreg.terms._correlation import places_among

#: The responses that are drawn.
_MOST = 600
_BANDS, _PLANES = ("auto", "confidence", "prediction"), ("strikedip", "dipdir")


def field(
    fit: Fit,
    ax: Axes | None = None,
    *,
    over: Sequence[str] | None = None,
    at: Mapping[str, Any] | None = None,
    band: str | None = "auto",
    level: float = 0.95,
    n: int = 14,
    pole: ArrayLike = (1, 0, 0),
    legend: bool = True,
) -> Axes:
    """Draw the fitted direction on a grid over two covariates, as it is seen from above.

    A direction is an arrow, and an axis a bar. A bearing or a geological direction has north at the
    top; any other has its first coordinate to the right. What is steep looks short. A plane is
    drawn by its strike, which is short if it lies flat. Each fan holds the azimuths of the region
    at its place. The responses are drawn as they were observed.

    Parameters
    ----------
    fit : Fit
        With p = 2 or 3, or of rotations.
    ax : Axes, optional
    over : (str, str), optional
        The covariates that run to the right and to the top. The default is those of the first
        term that has two, with any longitude to the right.
    at : dict, optional
        Values at which to hold other covariates, as for `curve`.
    band : {"auto", "confidence", "prediction", None}
        "auto" is "confidence"; under ``cor`` it is "prediction", whose field is the kriged one.
    level : float
    n : int
        The number of places along the longer side.
    pole : (3,)
        For a rotation, the direction of the body that is drawn.
    legend : bool

    Returns
    -------
    Axes
    """
    estimate, level = SphericalEstimate.of(fit), _checks.level(level)
    design, band = estimate.design, band and _checks.choice("band", band, _BANDS)
    band = ("prediction" if estimate.spec.dependence else "confidence") if band == "auto" else band
    inputs, seen = Inputs(design), _view_from_above(estimate, pole)
    x, y, stretch = _map_inputs(design, inputs, over)
    others = [name for name in inputs.named if name not in (x.axis.name, y.axis.name)]
    held = {k: inputs.named[_checks.choice("at", k, others)].code(v) for k, v in (at or {}).items()}
    step = max(np.ptp(x.values) / stretch, np.ptp(y.values)) / (_checks.count("n", n, 2) - 1)
    places = np.dstack(np.meshgrid(_ticks(x, step * stretch), _ticks(y, step))).reshape(-1, 2)
    given: dict[str, Any] = {**held, x.axis.name: places[:, 0], y.axis.name: places[:, 1]}
    new, known = inputs.arguments(len(places), given), design.data.typical_known
    region: Region | None
    if band == "prediction":
        region = prediction_region(fit, *new, level=level, precision=1 / known if known else None)
    else:
        region = confidence_region(fit, *new[:2], level=level) if band else None
    # `predict` would take the images of a crystal that are least, which jump within a field.
    means = (
        region.centre
        if region
        else kriged(estimate, design.new_rows(*new[:2], cor=None)[0]).centres
    )

    is_axial = design.group == AXIAL or len(design.group.quaternions) > 1
    ax, size = (
        axes_or_new(ax, square=True),
        np.array([stretch, 1]) * step * (0.45 if is_axial else 0.7),
    )
    rows = thinned(len(design.y), _MOST)
    fitted = estimate.mean(design.all_data.take(rows))
    observed = seen(estimate.spec.mixing.alike.nearest(design.y[rows], fitted))
    own = np.column_stack([x.values, y.values])[rows]
    _glyphs(ax, own, observed * size * 0.6, is_axial, color=BLUE, alpha=0.5, zorder=2, width=0.7)
    _glyphs(ax, places, seen(means) * size, is_axial, color=RED, zorder=4, width=1.3)
    name = "kriged mean" if estimate.spec.dependence and band != "confidence" else "fitted mean"
    name += "'s strike" * (getattr(design.response, "kind", "") in _PLANES)
    handles: list[Any] = [Line2D([], [], color=BLUE, alpha=0.5, label="response")]
    handles += [Line2D([], [], color=RED, label=name)]
    if region is not None:
        fans = _fans(region, seen) * size
        fans = np.vstack([places[:, None] + sign * fans for sign in (1, -1)[: 1 + is_axial]])
        style: dict[str, Any] = {"facecolor": RED, "alpha": 0.25, "linewidth": 0}
        ax.add_collection(PolyCollection(list(fans), zorder=3, **style))
        handles += [Patch(label=f"{100 * level:g}% {band} fan", **style)]
    ax.update_datalim([places.min(axis=0) - size, places.max(axis=0) + size])
    ax.set_aspect(stretch)
    ax.autoscale_view()
    mark(ax, "x", x.axis)
    mark(ax, "y", y.axis)
    name_axes(ax, x.axis.label, y.axis.label)
    note_thinning(ax, len(rows), len(design.y))
    if legend:
        key(ax, handles)
    return ax


def _view_from_above(estimate: SphericalEstimate, pole: ArrayLike) -> Callable[[Array], Array]:
    """What takes responses (n, p) to their parts (n, 2) to the right and to the top."""
    design = estimate.design
    if design.group.is_rotation:
        own = from_vector(_checks.finite("pole", _checks.table("pole", pole, 3)))[0]
        return lambda q: (to_matrix(q).reshape(-1, 3, 3) @ own)[:, :2]
    if design.y.shape[1] > 3:
        raise InputError(f"fit: this needs p = 2 or 3, or rotations, but p = {design.y.shape[1]}")
    if (kind := getattr(design.response, "kind", "")) in _PLANES:
        return lambda y: y[:, :2] * [1, -1]
    is_compass = points_down(estimate) or kind in ("bearing", "hours", "yearday")
    return lambda y: y[:, [1, 0] if is_compass else [0, 1]]


def _map_inputs(
    design: Design, inputs: Inputs, over: Sequence[str] | None
) -> tuple[Input, Input, float]:
    """The two covariates, and how many units of the first are as long as one of the second."""
    numbers = [k for k, each in inputs.named.items() if not (each.axis.levels or each.axis.is_date)]
    terms = filter(None, [*design.coding.terms, design.coding.correlation])
    columns = ([c for v in term.variables for c in v.columns if c in numbers] for term in terms)
    names = list(over or next((each for each in columns if len(each) > 1), numbers)[:2])
    if len(set(names)) != 2 or isinstance(over, str):
        raise InputError(f"over: expected two covariates that are numbers; the fit has {numbers}")
    places = [pair for pair in places_among(names) if pair[0].lower().startswith("lat")]
    places += [
        tuple(v.columns)
        for v in design.coding.variables
        if getattr(v.source, "kind", "") == "latlon"
    ]
    latitude = next((pair[0] for pair in places if set(pair) == set(names)), None)
    names = names[::-1] if over is None and names[0] == latitude else names
    x, y = (inputs.named[_checks.choice("over", name, numbers)] for name in names)
    return x, y, 1 / np.cos(np.radians(y.values.mean())) if names[1] == latitude else 1.0


def _ticks(each: Input, step: float) -> Array:
    """Values that are a `step` apart, in the middle of its range."""
    offsets = step * np.arange(int(np.ptp(each.values) / step + 1e-9) + 1)
    middle = (each.values.min() + each.values.max()) / 2
    return np.clip(middle + offsets - offsets.mean(), each.values.min(), each.values.max())


def _glyphs(
    ax: Axes, places: Array, halves: Array, is_axial: bool, width: float, **style: Any
) -> None:
    """Bars through the `places`, which reach their `halves` either way; or arrows from them."""
    if is_axial:
        bars = np.stack([places - halves, places + halves], axis=1)
        ax.add_collection(LineCollection(list(bars), linewidth=width, **style))
    else:
        in_data: dict[str, Any] = {"angles": "xy", "scale_units": "xy", "scale": 1}
        ax.quiver(*places.T, *halves.T, width=0.003 * width, **in_data, **style)


def _fans(region: Region, seen: Callable[[Array], Array]) -> Array:
    """Sectors (n, steps, 2) of radius one, which hold the azimuths within each region."""
    (n, p), radii = region.centre.shape, region.radii / region._group.scale
    ways = unit(np.random.default_rng(0).standard_normal((150, p - 1)))
    moves = (np.vstack([ways, -ways, ways / 2]) * radii[:, None]) @ region.frames[:, :, 1:].mT
    angles = np.linalg.norm(moves, axis=2, keepdims=True)
    points = np.cos(angles) * region.centre[:, None] + np.sinc(angles / np.pi) * moves
    centres = (seen(region.centre) @ [1, 1j])[:, None]
    turns = np.angle(seen(points.reshape(-1, p)).reshape(n, -1, 2) @ [1, 1j] * centres.conj())
    arcs = np.angle(centres) + np.linspace(turns.min(axis=1), turns.max(axis=1), 25, axis=1)
    return np.pad(np.dstack([np.cos(arcs), np.sin(arcs)]), ((0, 0), (1, 0), (0, 0)))
