"""What a picture of S² shows, in any view: responses, means, residuals, axes and regions."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from geosphreg import _checks
from geosphreg._data import Data
from geosphreg._errors import InputError
from geosphreg._numerics._linalg import unit
from geosphreg._typing import Array
from geosphreg.design._arrays import refuse_reordered
from geosphreg.families._own_axes import ErrorAxes
from geosphreg.geometry._frames import frame_of_rows
from geosphreg.inference._estimate import Estimate, SphericalEstimate
from geosphreg.inference.uncertainty._regions import Region
from geosphreg.likelihood._parameters import coordinates, frames_at, unmixed
from geosphreg.models._base import FitBase
from geosphreg.plotting._canvas import note_thinning, thinned
from geosphreg.plotting._keys import colour_bar, key, row_samples, sample, shades_of
from geosphreg.plotting._styles import (
    FITTED,
    GREY,
    OBSERVED,
    RED,
    axis_styles,
    crowded,
    response_style,
)
from geosphreg.plotting._views import View
from geosphreg.tables._direction import Direction
from geosphreg.tables._kinds import NORTH_EAST_DOWN

#: Error axes and regions are drawn for this many rows at most.
_MOST = 200


def points_down(estimate: Estimate) -> bool:
    """Whether the response's third coordinate is downwards, as in geology."""
    return estimate.design.names.y == NORTH_EAST_DOWN


def symmetry_of(estimate: Estimate) -> str | None:
    return estimate.spec.mixing.symmetry if isinstance(estimate, SphericalEstimate) else None


class Scene:
    """The rows of a fit, bare unit vectors, or new responses `observed` in their `region`."""

    def __init__(
        self,
        subject: Any,
        show_axes: bool,
        region: Region | None,
        observed: ArrayLike | None,
        colour: ArrayLike | None,
    ) -> None:
        self.estimate = estimate = Estimate.of(subject) if isinstance(subject, FitBase) else None
        y = _checks.directions("fit", subject) if estimate is None else estimate.design.y
        if y.shape[1] != 3:
            raise InputError(f"fit: this needs p = 3, but p = {y.shape[1]}; see pairs and circular")
        if region is not None and not (isinstance(region, Region) and region.centre.shape[1] == 3):
            wanted = "a confidence_region or a prediction_region on S²"
            raise InputError(f"region: expected {wanted}, got {region!r:.60}")
        self._region, self._colour = region, colour
        self.y = y if observed is None else self._checked(observed)
        self._n, shades = len(self.y), shades_of(colour, len(self.y))
        rows = thinned(self._n)
        self.y, self._shades = self.y[rows], None if shades is None else shades[rows]
        self.means: Array | None = None
        self._rows: Data | None = None
        if region is not None and observed is not None:
            self.means = region.centre[rows]
        elif estimate is not None:
            self._rows = estimate.design.all_data.take(rows)
            self.means = estimate.mean(self._rows)
        self._axes = self._error_axes() if show_axes else []
        self._edges = np.empty((0, 61, 3))
        if region is not None:
            self._edges = region._outlines(61, thinned(len(region.centre), _MOST))
        self.centre = frame_of_rows(self.y)[:, 0]
        if estimate is not None and self.means is not None and symmetry_of(estimate):
            self._follow_reversals(self.means)

    def _follow_reversals(self, means: Array) -> None:
        """Put what is fitted at the end of its axis where the response is."""
        signs = np.copysign(1, np.vecdot(means, self.y))[:, None]
        self.centre, self.means = frame_of_rows(means)[:, 0], signs * means
        self._axes = [signs[thinned(len(signs), _MOST), None] * arcs for arcs in self._axes]
        if (signs < 0).any():
            self._edges = np.vstack([self._edges, -self._edges])

    def _checked(self, observed: ArrayLike) -> Array:
        if self._region is None:
            raise InputError("observed: it needs a region, with a row for each new response")
        refuse_reordered("observed", observed, "the regions", self._region.index)
        y, n = _checks.directions("observed", observed, 3), len(self._region.centre)
        if len(y) != n:
            raise InputError(f"observed: it has {len(y)} rows but there are {n} regions")
        return y

    def _error_axes(self) -> list[Array]:
        """Arcs (n, steps, 3) along each axis, one standard deviation each way."""
        if not isinstance(self.estimate, SphericalEstimate) or self.means is None:
            return []
        params, data = unmixed(self.estimate.anchored, self.estimate.design.data)
        spreads = np.sqrt(np.average(coordinates(params, data) ** 2, axis=0, weights=data.weights))
        if self._rows is None and isinstance(params.axes, ErrorAxes):
            raise InputError("axes: a rule of your own can be drawn only at the fitted rows")
        rows = thinned(len(self.means), _MOST)
        frames = frames_at(params, self._rows.take(rows) if self._rows else data, self.means[rows])
        frames = frames[:, None]
        steps = np.outer(spreads, np.linspace(-1, 1, 7))[..., None]
        return [
            np.cos(steps[j]) * frames[..., 0] + np.sin(steps[j]) * frames[..., j] for j in (1, 2)
        ]

    @property
    def response(self) -> Direction | None:
        return self.estimate.design.response if self.estimate else None

    @property
    def points(self) -> Array:
        """All that is drawn."""
        parts = [self.y, self.y if self.means is None else self.means, self._edges, *self._axes]
        return np.vstack([part.reshape(-1, 3) for part in parts])

    def draw(self, ax: Axes, view: View, legend: bool, behind: str = "") -> None:
        """`behind` says in the key what an open marker means."""
        view.draw(ax)
        n = len(self.y)
        markers = view.markers(ax, self.y, response_style(n, self._shades))
        handles = []
        if self.means is not None:
            view.markers(ax, self.means, crowded(FITTED, n, zorder=3 + 2 * (n > 150)))
            shares = np.linspace(0, 1, 16)[:, None]
            arcs = unit((1 - shares) * self.means[:, None] + shares * self.y[:, None] + 1e-12)
            view.curves(ax, arcs, color=GREY, linewidth=min(0.7, 6 / np.sqrt(n)), zorder=2)
            handles = row_samples(is_coloured=self._shades is not None)
        for j, (arcs, (colour, _)) in enumerate(zip(self._axes, axis_styles(), strict=False)):
            view.curves(ax, arcs, color=colour, linewidth=1, label=f"error axis {j + 2}")
        if self._region is not None:
            label = f"{100 * self._region.level:g}% {self._region.kind} region"
            view.curves(ax, self._edges, color=RED, linewidth=0.8, alpha=0.7, label=label)
        if view.is_behind(self.points).any():
            handles.append(sample(OBSERVED, behind, color=GREY, markerfacecolor="white"))
        note_thinning(ax, int(np.isfinite(view(self.y)[:, 0]).sum()), self._n)
        if self._shades is not None:
            colour_bar([ax], markers, self._colour)
        if legend:
            key(ax, handles)
