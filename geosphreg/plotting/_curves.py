"""The fitted direction against one covariate, in the response's own columns."""

import warnings
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from geosphreg import _checks
from geosphreg._errors import InferenceWarning, InputError
from geosphreg._typing import Array
from geosphreg.data._axis import Axis
from geosphreg.data._direction import Direction, as_direction, axis_names
from geosphreg.data._inputs import Input, Inputs
from geosphreg.geometry._sphere import reflect
from geosphreg.inference._fitted import estimate_of
from geosphreg.inference._regions import Region, confidence_region, prediction_region
from geosphreg.inference._trend import FEW_VALUES
from geosphreg.models._circular import CircularFit
from geosphreg.models._fit import Fit
from geosphreg.models._paine import PaineFit
from geosphreg.plotting import _canvas
from geosphreg.plotting._bands import Writer
from geosphreg.plotting._canvas import BLUE, FITTED, OBSERVED, RED, Panels, along, crowded, thinned
from geosphreg.plotting._scene import symmetry_of

_STEPS = 150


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
    band : {"confidence", "prediction", None}
        The band is the range that each column takes within the `confidence_region` or the
        `prediction_region`. So it holds for all the columns together, at one value of the
        covariate. A `PaineFit` has no band.
    level : float
    coordinates : str or Direction, optional
        Other columns to write the response in, such as ``"latlon:lat,lon"``. A model of arrays
        has Cartesian ones by default, or an angle in degrees on the circle.
    legend : bool
        Put a key under the first panel.

    Returns
    -------
    ndarray of Axes
    """
    fit, units = (fit.fit, fit.units) if isinstance(fit, CircularFit) else (fit, "degrees")
    if band is not None:
        _checks.choice("band", band, ("confidence", "prediction"))
    writer = Writer(response_columns(fit, coordinates, units))
    sweep = _Sweep(fit, writer, against, by, at or {})
    traces = list(sweep.traces(band if isinstance(fit, Fit) else None, _checks.level(level)))
    axes, x = _canvas.panels(ax, len(writer.axes), 3, (4.6, 4.0)), sweep.against.axis
    for j, (panel, y) in enumerate(zip(axes, writer.axes, strict=True)):
        for number, trace in enumerate(traces):
            shift = 0.7 * ((number + 0.5) / len(traces) - 0.5) * (x.levels is not None)
            _draw(panel, x, y, trace, j, shift, _canvas.LEVEL_COLOURS[number] if by else None)
        _canvas.mark(panel, "x", x)
        _canvas.mark(panel, "y", y)
        _canvas.name_axes(panel, x.label, y.label)
    _canvas.note_thinning(axes[0], sum(len(trace.x) for trace in traces), len(fit.model.y))
    if legend:
        _canvas.key(axes[0], title=by and f"{by}, with {traces[0].band_name or 'fitted mean'}s")
    return axes


def response_columns(fit: Fit | PaineFit, given: Any = None, units: str = "degrees") -> Direction:
    dataset = estimate_of(fit).dataset
    names = dataset.rows.names.y
    if given is None:
        angle = Direction("angle", ["response"], units)
        return dataset.response or (angle if len(names) == 2 else Direction("xyz", names))
    direction = as_direction("coordinates", given, units)
    if (p := len(axis_names(direction))) != len(names):
        raise InputError(f"coordinates: they are for p = {p}, but the fit has p = {len(names)}")
    return direction


class _Trace(NamedTuple):
    """One curve (m, k) over its `grid`, with any band, and the responses `y` (n, k) at `x`."""

    name: str
    grid: Array
    path: Array
    band: tuple[Array, Array] | None
    band_name: str
    x: Array
    y: Array
    y_name: str


class _Sweep:
    """The rows that a figure asks the fit about."""

    def __init__(
        self, fit: Any, writer: Writer, against: str | None, by: str | None, at: Mapping[str, Any]
    ) -> None:
        self._fit, self._writer, self._estimate = fit, writer, estimate_of(fit)
        self._inputs = Inputs(self._estimate.dataset)
        named = self._inputs.named
        names = [name for name, each in named.items() if each.of_mean]
        if not names:
            raise InputError("fit: its mean has no covariate to draw it against")
        against = (
            next((name for name in names if name != by), names[0]) if against is None else against
        )
        self.against = named[_checks.choice("against", against, names)]
        others = [name for name in named if name != against]
        self._by = None if by is None else named[_checks.choice("by", by, others)]
        others = [name for name in others if name != by]
        self._at = {k: named[_checks.choice("at", k, others)].code(v) for k, v in at.items()}
        is_adjusted = self.against.plane is not None or set(others) & set(names)
        self._y_name = "adjusted response" if is_adjusted else "response"

    def traces(self, band: str | None, level: float) -> Iterator[_Trace]:
        shown = thinned(len(self.against.values))
        anchor = self._writer.anchor(
            self._estimate.mean(self._estimate.dataset.all_data.take(shown))
        )
        for name, held, members in self._groups():
            values, rows = self.against.values[members], shown[members[shown]]
            grid = np.unique(values)
            if self.against.axis.levels is None:
                grid = np.linspace(grid[0], grid[-1], _STEPS)
            arguments = self._arguments(grid, held)
            path = self._writer.path(self._fit.predict(*arguments[:2]), anchor)
            region = self._region(arguments, band, level)
            x = self.against.values[rows]
            beside = path[np.searchsorted(grid, x).clip(max=len(grid) - 1)]
            yield _Trace(
                name, grid, path, region and self._writer.shadows(region, path),
                f"{100 * level:g}% {band} band" if region else "", x,
                self._writer.near(self._adjusted(rows, held), beside) if len(rows) else beside,
                self._y_name,
            )  # fmt: skip

    def _groups(self) -> Iterator[tuple[str, dict[str, float], Array]]:
        """Each curve's name, the values that are held along it, and which rows are its own."""
        if self._by is None:
            yield "fitted mean", self._at, np.ones(len(self.against.values), bool)
            return
        name, values = self._by.axis.name, np.unique(self._by.values)
        if len(values) > FEW_VALUES:
            raise InputError(
                f"by: {name!r} has {len(values)} values; {FEW_VALUES} can be told apart"
            )
        for value in values:
            yield _text(self._by, value), self._at | {name: value}, self._by.values == value

    def _arguments(self, values: Array, held: dict[str, float]) -> tuple[Any, Any, Any]:
        return self._inputs.arguments(len(values), {**held, self.against.axis.name: values})

    def _region(self, arguments: Any, band: str | None, level: float) -> Region | None:
        try:
            if band == "confidence":
                return confidence_region(self._fit, *arguments[:2], level=level)
            return prediction_region(self._fit, *arguments, level=level) if band else None
        except InputError as error:
            warnings.warn(f"the curve has no band; {error}", InferenceWarning, stacklevel=4)
            return None

    def _adjusted(self, rows: Array, held: dict[str, float]) -> Array:
        """The responses, each turned as its mean turns when the other covariates are held."""
        data = self._estimate.dataset.all_data.take(rows)
        y, own = data.y.T, self._estimate.mean(data)
        moved = self._fit.predict(*self._arguments(self.against.values[rows], held)[:2])
        cosines = np.vecdot(y, own)[:, None]
        adjusted = cosines * moved + reflect(own, moved, y - cosines * own)
        return adjusted * (np.copysign(1, cosines) if symmetry_of(self._estimate) else 1)


def _text(covariate: Input, value: float) -> str:
    [column] = list(covariate.columns(np.array([value])).values())[:1]
    return f"{value:g}" if column.dtype.kind == "f" else str(column[0])


def _draw(
    ax: Axes, x: Axis, y: Axis, trace: _Trace, j: int, shift: float, colour: str | None
) -> None:
    """Column `j` of a trace. One of several has a `colour`, and is known in the key by its line."""
    names = ("", "") if colour else (trace.y_name, trace.band_name)
    dots, colour = OBSERVED | {"color": colour or BLUE}, colour or RED
    grid, places, path = along(x, trace.grid) + shift, along(x, trace.x) + shift, trace.path[:, j]
    band = None if trace.band is None else [ends[:, j] for ends in trace.band]
    if x.levels is not None:
        places = places + np.random.default_rng(0).uniform(-0.12, 0.12, len(places))
    dots = {**crowded(dots, len(places)), "alpha": 0.6, "linewidths": 0, "zorder": 2}
    ax.scatter(places, trace.y[:, j], **dots, label=names[0])
    if x.levels is not None:
        ax.scatter(grid, path, **FITTED | {"s": 30, "color": colour}, label=trace.name)
        if band is not None:
            ax.vlines(grid, *band, color=colour, linewidth=2, zorder=3, label=names[1])
        return
    jumps = np.abs(np.diff(path, prepend=path[0])) > (y.turn or np.inf) / 4
    ax.plot(grid, np.where(jumps, np.nan, path), color=colour, zorder=3, label=trace.name)
    if band is not None:
        ax.fill_between(grid, *band, color=colour, alpha=0.22, linewidth=0, label=names[1])
