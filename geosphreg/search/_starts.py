"""Starting values for the errors and their axes, given a link."""

import numpy as np

from geosphreg._data import Data
from geosphreg._errors import InputError
from geosphreg._numerics._linalg import T, complete, dot, eigh, unit
from geosphreg._typing import Array
from geosphreg.families._mixture import mixing_of
from geosphreg.likelihood._parameters import Parameters, changed, coordinates_at, unchecked
from geosphreg.likelihood._specification import Specification
from geosphreg.links._base import Link, mean_at
from geosphreg.search._alignment import beside

#: Bases are judged on this many rows at most.
_ROWS = 600


def moment_start(
    spec: Specification, data: Data, link: Link, base: Array | None = None
) -> Parameters:
    """The paper's moment estimates: axes and scales from the residuals, rotated to the base.

    `base` is used only if the model leaves it free; its default is the sample mean.
    """
    mean, shares = mean_at(link, data), {}
    if any(spec.mixing):
        data, reversals, outliers = beside(spec.mixing, data, mean)
        shares = spec.mixing.point(min(max(reversals, 0.02), 0.98), max(outliers, 0.02))
    Gamma0 = _first_frame(spec, data, link, mean, base)
    z = coordinates_at(Gamma0, spec.axes.name, mean, data.y.T)
    # The tangent part, stretched to the length of the chord.
    weights = data.weights * (2 / data.weights.sum()) / np.maximum(1 + z[:, 0], 1e-2)
    covariance = (z.T[1:] * weights) @ z[:, 1:]
    variances = covariance.diagonal()
    if Gamma0 is not None and not spec.axes.uses_link_frame:
        variances, axes = eigh(covariance)
        Gamma0[:, 1:] = Gamma0[:, 1:] @ axes
    kappa, shape = spec.family.start(np.maximum(variances, 1e-4 * variances.max() + 1e-14))
    return unchecked(
        link, spec.family._build(kappa, shape | shares, spec.shape.p), Gamma0, spec.axes.name
    )


def likeliest_base(data: Data, mean: Array, bases: Array) -> Array:
    """The row of `bases` at which the transported residuals have the least generalised variance."""
    if len(bases) == 1:
        return bases[0]
    y, mean, base = data.y[:, :_ROWS], mean.T[:, :_ROWS], bases[:, :, None]
    cosines = dot(y, mean)
    residuals = (y - cosines * mean) * np.sqrt(data.weights[:_ROWS] / np.maximum(1 + cosines, 1e-2))
    moved = residuals - (mean + base) * (T(base) @ residuals / (1 + 1e-12 + T(base) @ mean))
    return bases[np.argmin(np.linalg.slogdet(moved @ T(moved) + base * T(base))[1])]


def _first_frame(
    spec: Specification, data: Data, link: Link, mean: Array, base: Array | None
) -> Array | None:
    """A Gamma0 at the base, whose axes are yet to be turned."""
    if not spec.axes.has_axes:
        return None
    if spec.axes.uses_link_frame:
        return spec.link._locate(link)[1]["B0"]
    base = base if spec.axes.has_free_base else spec.axes.held_base(link.arrays)
    frame = complete(data.y_frame if base is None else base)
    on_antipode = (mean @ frame[:, 0]).min() < 1e-12 - 1
    return complete(unit(frame[:, 0] + 1e-4 * frame[:, 1])) if on_antipode else frame


def adapted_start(spec: Specification, data: Data, start: Parameters) -> Parameters:
    """A user's start, made to suit the model: what does not carry over is estimated by moments."""
    if start.link.shape != data.shape:
        raise InputError(
            f"start: its link has (p, qs, qe) = {tuple(start.link.shape)}, but the model has "
            f"{tuple(data.shape)}, counting the intercept"
        )
    link = spec.link._adopt(start.link)
    family, slopes = start.errors.family, start.kappa_slopes
    same = (family.name, family._options()) == (spec.family.name, spec.family._options())
    same = same and mixing_of(family) == spec.mixing
    if not same or (spec.axes.has_axes and (start.Gamma0 is None or start.axes != spec.axes.name)):
        base = None if start.Gamma0 is None else start.Gamma0[:, 0]
        return moment_start(spec, data, link, base)
    fits = slopes is not None and len(slopes) == spec.qk
    return changed(start, link=link, kappa_slopes=slopes if fits else None)
