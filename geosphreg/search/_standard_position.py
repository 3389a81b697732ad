"""The paper's preliminary rotations, made exact.

A long climb can magnify a rounding error until it ends at another optimum. So the search is made
on rows that are turned to their own frames and rounded a little, which are the same bit for bit
however the data were rotated or scaled.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from geosphreg._data import Data
from geosphreg._numerics._linalg import unit
from geosphreg._typing import Array
from geosphreg.likelihood._parameters import changed
from geosphreg.likelihood._reporting import canonical
from geosphreg.likelihood._specification import Specification
from geosphreg.links._base import Link
from geosphreg.links._mobius import Mobius
from geosphreg.links._mobius_link import unchecked_link
from geosphreg.search._local import LocalFit, loglik_of

#: Far above the error of a rotation, and yet it costs under 1e-9 in log-likelihood for kappa < 1e8.
_GRID = 2.0**-28


def has_standard_position(spec: Specification) -> bool:
    """Whether the model is a Möbius one that holds no direction fixed."""
    is_free = isinstance(spec.link, Mobius) and spec.link._rs1 is None
    return is_free and spec.prior.is_flat and (spec.axes.moves_base or not spec.axes.has_axes)


class StandardPosition:
    """`data` are the `given` rows in standard position. The methods bring results back."""

    def __init__(self, spec: Specification, given: Data) -> None:
        self._spec, self._given = spec, given
        xs = _directions(given.xs_frame.T @ given.xs) if len(given.xs) else given.xs
        y = _directions(given.y_frame.T @ given.y)
        self.data = replace(given, y=y, xs=xs, xe=_numbers(given.xe), xk=_numbers(given.xk))

    def link(self, link: Link) -> Link:
        blocks = {**link.arrays, "B0": self._given.y_frame @ link.arrays["B0"]}
        if "Rs" in blocks:
            blocks["Rs"] = self._given.xs_frame @ blocks["Rs"]
        return unchecked_link(**blocks)

    def fit(self, fit: LocalFit) -> LocalFit:
        given, params = self._given, fit.params
        Gamma0 = None if params.Gamma0 is None else given.y_frame @ params.Gamma0
        with np.errstate(all="ignore"):
            params = changed(params, link=self.link(params.link), Gamma0=Gamma0)
        loglik, report = loglik_of(params, given), partial(canonical, self._spec, params)
        return replace(fit, report=report, loglik=loglik if np.isfinite(loglik) else fit.loglik)


def _directions(columns: Array) -> Array:
    return np.ascontiguousarray(unit(np.round(columns.T / _GRID) + 0.0).T)


def _numbers(rows: Array) -> Array:
    spread = rows.std(axis=1, keepdims=True)
    step = _GRID * np.exp2(np.round(np.log2(np.where(spread > 0, spread, 1))))
    return np.round(rows / step) * step + 0.0
