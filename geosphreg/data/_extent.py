"""How far the fitted covariates reach, and whether new ones lie far beyond."""

import warnings

import numpy as np

from geosphreg._data import Data
from geosphreg._errors import ExtrapolationWarning
from geosphreg._typing import Array
from geosphreg.data._design import Design
from geosphreg.data._observations import Names

#: A value is far outside a range if it is beyond one end by this share of the range's length.
_MARGIN = 0.5


class Extent:
    """The range of each column of `data`; for xs, of its angles along its principal axes.

    Of xm, only the `smoothed` columns have one.
    """

    def __init__(self, data: Data, design: Design, names: Names, smoothed: dict[int, str]) -> None:
        self._design, self._frame = design, data.xs_frame if len(data.xs) else None
        spherical = ["the spherical covariate"] * max(len(data.xs) - 1, 0)
        self._names = [*spherical, *map(repr, (*smoothed.values(), *names.xe, *names.xk))]
        self._smoothed = list(smoothed)
        values = self._columns(data)
        self._low, self._high = values.min(axis=1), values.max(axis=1)
        self._n_angles = len(spherical)

    def _columns(self, data: Data) -> Array:
        """In the user's units. Those of xk come last, since new rows may lack them."""
        blocks = [np.empty((0, data.n))]
        if self._frame is not None:
            cosine, tangent = np.vsplit(self._frame.T @ data.xs, [1])
            sine = np.linalg.norm(tangent + 1e-150, axis=0)
            blocks.append((tangent + 1e-150) / sine * np.degrees(np.arctan2(sine, cosine)))
        blocks.append(data.xm[self._smoothed])
        for block, scaling in ((data.xe, self._design.xe), (data.xk, self._design.xk)):
            if scaling is not None and len(block):
                blocks.append((block[: len(scaling.scale)].T * scaling.scale + scaling.centre).T)
        return np.vstack(blocks)

    def warn_of(self, data: Data, labels: Array) -> None:
        """Tell the user, two calls above, of the rows of `data` that are far outside."""
        values = self._columns(data)
        low, high = self._low[: len(values), None], self._high[: len(values), None]
        far = np.maximum(low - values, values - high) > _MARGIN * (high - low) + 1e-9 * abs(high)
        if not far.any():
            return
        row, j = np.argwhere(far.T)[0]
        value, ends = f"{values[j, row]:.4g}", _rounded(low[j, 0], high[j, 0])
        if j < self._n_angles:
            value += " degrees from its centre along one axis"
        message = (
            f"{far.any(axis=0).sum()} of {data.n} rows lie far outside the range of the fitted "
            f"covariates, so their results are extrapolations: in row {labels[row]}, "
            f"{self._names[j]} is {value}, against {ends} in the data"
        )
        warnings.warn(message, ExtrapolationWarning, stacklevel=4)


def _rounded(low: float, high: float) -> str:
    """Undoing the standardising leaves a zero as 1e-17."""
    low, high = (0.0 if abs(end) < 1e-12 * (high - low) else end for end in (low, high))
    return f"{low:.4g} to {high:.4g}"
