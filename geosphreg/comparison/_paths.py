"""The likelihood along a geodesic of the product manifold."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.linalg import expm, schur

from geosphreg import _checks
from geosphreg._errors import InputError
from geosphreg._linalg import complement, complete, matching, polar
from geosphreg._typing import Array
from geosphreg.fitting._optima import Optimum
from geosphreg.fitting._parameters import Parameters
from geosphreg.fitting._specification import moved_frame
from geosphreg.geometry._factors import Factor, LinkScales, Positive, Sphere, Stiefel
from geosphreg.model import SphericalRegression

if TYPE_CHECKING:
    import pandas as pd


def likelihood_path(
    model: SphericalRegression, first: Any, second: Any, n_points: int = 101
) -> "pd.DataFrame":
    """``loglik`` at each ``position``, from 0 to 1, on a geodesic from `first` to `second`.

    The ends are fits, parameters or entries of ``fit.optima``. The columns of the second are first
    matched to those of the first, so that the path does not wind through a relabelling.
    """
    import pandas as pd

    start, end = (model._start(e.params if isinstance(e, Optimum) else e) for e in (first, second))
    spec, data = model._spec, model._data
    likelihood, x = spec.chart(start, data)
    other, y = spec.chart(_matched(end, start), data)
    a, b = likelihood.space.unpack(x), other.space.unpack(y)
    if vars(other.link).get("_offset") != vars(likelihood.link).get("_offset"):
        raise InputError(
            "second: its covariates share other axes, so no geodesic joins it to first"
        )
    if "K" in a:  # K turns the axes at the first end's anchor
        anchor, frame = likelihood.parameters(x).Gamma0, other.parameters(y).Gamma0
        b["K"] = anchor[:, 1:].T @ moved_frame(frame, anchor[:, 0])[:, 1:]
    for name, factor in likelihood.space.factors.items():
        square = isinstance(factor, Stiefel) and factor.shape[0] == factor.shape[1]
        if square and np.linalg.det(a[name]) * np.linalg.det(b[name]) < 0:
            if name not in ("K", "Rs", "Re"):
                raise InputError(f"second: its {name} is in the other component of the manifold")
            b[name][:, -1] *= -1
            if name != "K":  # the scale passes through zero
                b[f"beta_{name[1]}"][-1] *= -1
    curves = {k: _geodesic(factor, a[k], b[k]) for k, factor in likelihood.space.factors.items()}
    positions = np.linspace(0, 1, _checks.count("n_points", n_points, least=2))
    points = (
        likelihood.space.pack({k: curve(t) for k, curve in curves.items()}) for t in positions
    )
    with np.errstate(all="ignore"):
        return pd.DataFrame({"position": positions, "loglik": list(map(likelihood.loglik, points))})


def _matched(params: Parameters, reference: Parameters) -> Parameters:
    """`params` with its error axes, too, in the order of `reference`."""
    if (
        params.Gamma0 is not None
        and params.axes == "transport"
        and params.errors._widths() is not None
    ):
        moved = moved_frame(params.Gamma0, reference.Gamma0[:, 0])
        order = matching(moved[:, 1:], reference.Gamma0[:, 1:])[0]
        Gamma0 = params.Gamma0[:, np.append(0, order + 1)]
        params = params._replace(errors=params.errors._permuted(order), Gamma0=Gamma0)
    return params._aligned(reference)


def _geodesic(factor: Factor, a: Array, b: Array) -> Callable[[float], Array]:
    if isinstance(factor, LinkScales):
        low, high = np.arcsinh(np.array([a, b]) / factor._unit)
        return lambda t: factor._unit * np.sinh(low + t * (high - low))
    if isinstance(factor, Positive):
        return lambda t: a * (b / a) ** t
    if not isinstance(factor, Stiefel | Sphere):
        return lambda t: a + t * (b - a)
    # Zimmermann's (2017) logarithm for the canonical metric: complete b so that the rotation from
    # a does not turn the complement within itself.
    frame, columns = complete(a), b.reshape(len(b), -1)
    k, rest = columns.shape[1], complement(columns)
    if rest.size:
        rest = rest @ polar(rest.T @ frame[:, k:])
        rest[:, -1] *= np.sign(np.linalg.det(frame.T @ np.hstack([columns, rest])))
    for _ in range(200):
        skew = _rotation_log(frame.T @ np.hstack([columns, rest]))
        if np.abs(skew[k:, k:]).max(initial=0) < 1e-10:
            break
        rest = rest @ expm(-skew[k:, k:])
    return lambda t: (frame @ expm(t * skew))[:, :k]


def _rotation_log(rotation: Array) -> Array:
    """A real skew logarithm, also of a half turn."""
    blocks, basis = schur(rotation)
    skew = np.zeros_like(blocks)
    planes = np.flatnonzero(np.diag(blocks, -1))
    skew[planes + 1, planes] = np.arctan2(blocks[planes + 1, planes], blocks[planes, planes])
    reversed_ = np.setdiff1d(np.flatnonzero(np.diag(blocks) < 0), [*planes, *(planes + 1)])
    skew[reversed_[1::2], reversed_[::2]] = np.pi
    return basis @ (skew - skew.T) @ basis.T
