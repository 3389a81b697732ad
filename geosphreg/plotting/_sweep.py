"""What a fit predicts as one covariate moves and the others are held."""

import warnings
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from geosphreg import _checks
from geosphreg._errors import InferenceWarning, InputError
from geosphreg._typing import Array
from geosphreg.geometry._sphere import reflect
from geosphreg.inference._estimate import Estimate, SphericalEstimate
from geosphreg.inference.uncertainty._regions import Region, confidence_region, prediction_region
from geosphreg.plotting._axis import Axis
from geosphreg.plotting._canvas import thinned
from geosphreg.plotting._inputs import Inputs
from geosphreg.plotting._scene import symmetry_of
from geosphreg.plotting._trend import FEW_VALUES
from geosphreg.tables._dates import as_text

_STEPS = 150


class Track(NamedTuple):
    """The `means` (m, p) over a `grid`, with any regions, and the responses `y` (n, p) at `x`."""

    name: str
    grid: Array
    means: Array
    region: Region | None
    band_name: str
    x: Array
    y: Array
    y_name: str
    #: The numbers of those rows.
    rows: Array


class Sweep:
    """The rows that a figure asks the fit about."""

    def __init__(
        self, fit: Any, against: str | None, by: str | None, at: Mapping[str, Any],
        band: str | None, level: float, of_kappa: bool = False,
    ) -> None:  # fmt: skip
        self._fit, self._estimate, self._level = fit, Estimate.of(fit), _checks.level(level)
        band = band and _checks.choice("band", band, ("confidence", "simultaneous", "prediction"))
        self._band = band if isinstance(self._estimate, SphericalEstimate) else None
        self._inputs = Inputs(self._estimate.design)
        named = self._inputs.named
        if not (
            names := self._inputs.of_kappa(self._estimate) if of_kappa else self._inputs.of_mean
        ):
            what = "concentration" if of_kappa else "mean"
            raise InputError(f"fit: its {what} has no covariate to draw it against")
        if against is None:
            against = next((name for name in names if name != by), names[0])
        self.against = named[_checks.choice("against", against, names)]
        others = [name for name in named if name != against]
        self._by = None if by is None else named[_checks.choice("by", by, others)]
        others = [name for name in others if name != by]
        self._at = {k: named[_checks.choice("at", k, others)].code(v) for k, v in at.items()}
        is_adjusted = self.against.plane is not None or set(others) & set(names)
        self._y_name = "adjusted response" if is_adjusted else "response"

    def tracks(self) -> Iterator[Track]:
        shown = thinned(len(self.against.values))
        for name, held, members in self._groups():
            grid, rows = self._grid(members), shown[members[shown]]
            means, region = self._path(grid, held), self._region(self._arguments(grid, held))
            band_name = "" if region is None else f"{100 * self._level:g}% {self._band} band"
            x = self.against.values[rows]
            near = means[np.searchsorted(grid, x).clip(max=len(grid) - 1)]
            y = self._adjusted(rows, held, near) if len(rows) else near
            yield Track(name, grid, means, region, band_name, x, y, self._y_name, rows)

    def concentrations(self) -> Iterator[tuple[str, Array, Array]]:
        """Each curve's name, its grid, and κ with its interval (3, m)."""
        for name, held, members in self._groups():
            arguments = self._arguments(grid := self._grid(members), held)
            yield name, grid, self._fit.concentration(*arguments, level=self._level).to_numpy().T

    def _grid(self, members: Array) -> Array:
        grid = np.unique(self.against.values[members])
        return grid if self.against.axis.levels else np.linspace(grid[0], grid[-1], _STEPS)

    def means(self, values: Array, held: dict[str, float] | None = None) -> Array:
        return self._fit.predict(*self._arguments(values, held or self._at)[:2], cor=False)

    def _path(self, grid: Array, held: dict[str, float]) -> Array:
        """The `means`. Those of an axis or a rotation run on from the usual image at the middle."""
        means, middle = self.means(grid, held), len(grid) // 2
        for i in (*range(middle + 1, len(grid)), *range(middle - 1, -1, -1)):
            means[i] = self._estimate.design.group.nearest(means[i], means[i + np.sign(middle - i)])
        return means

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
            yield text_of(self._by.axis, value), self._at | {name: value}, self._by.values == value

    def _arguments(self, values: Array, held: dict[str, float]) -> tuple[Any, Any, Any]:
        return self._inputs.arguments(len(values), {**held, self.against.axis.name: values})

    def _region(self, arguments: Any) -> Region | None:
        """A prediction is for a response whose known precision is typical."""
        fit, level, known = self._fit, self._level, self._estimate.design.data.typical_known
        try:
            if self._band == "prediction":
                precision = 1 / known if known else None
                return prediction_region(
                    fit, *arguments, level=level, precision=precision, cor=False
                )
            if self._band is None:
                return None
            is_whole = self._band == "simultaneous"
            return confidence_region(fit, *arguments[:2], level=level, simultaneous=is_whole)
        except InputError as error:
            warnings.warn(f"the curve has no band; {error}", InferenceWarning, stacklevel=4)
            return None

    def _adjusted(self, rows: Array, held: dict[str, float], near: Array) -> Array:
        """The responses, each turned as its mean turns when the other covariates are held.

        Axes and rotations are taken at their images that are nearest the rows `near`.
        """
        data, group = self._estimate.design.all_data.take(rows), self._estimate.design.group
        moved = group.nearest(self.means(self.against.values[rows], held), near)
        own = group.nearest(self._estimate.mean(data), moved)
        y = group.nearest(data.y.T, own)
        cosines = np.vecdot(y, own)[:, None]
        adjusted = cosines * moved + reflect(own, moved, y - cosines * own)
        return adjusted * (np.copysign(1, cosines) if symmetry_of(self._estimate) else 1)


def text_of(axis: Axis, value: float) -> str:
    if axis.levels is not None:
        return axis.levels[int(value)]
    return as_text(value) if axis.is_date else f"{value:g}"
