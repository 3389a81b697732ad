"""Starting values for the errors and their axes, given a link."""

import numpy as np

from geosphreg._errors import InputError
from geosphreg._numerics._linalg import complete, unit
from geosphreg._typing import Array
from geosphreg.data._data import Data
from geosphreg.families._base import family_form
from geosphreg.families._vmf import VonMisesFisher
from geosphreg.likelihood._parameters import Parameters, changed, coordinates, unchecked
from geosphreg.likelihood._specification import Specification
from geosphreg.links._base import Link, mean_at


def moment_start(
    spec: Specification, data: Data, link: Link, base: Array | None = None
) -> Parameters:
    """The paper's moment estimates: axes and scales from the residuals, rotated to the base.

    `base` is used only if the model leaves it free; its default is the sample mean.
    """
    p, Gamma0 = len(data.y), None
    if spec.rule != "none":
        if spec.rule == "gram_schmidt":
            Gamma0 = spec.link.locate(link)[1]["B0"]
        elif spec.rule == "free":
            Gamma0 = data.y_frame if base is None else complete(base)
        else:
            Gamma0 = complete(link.arrays["B0"][:, 0] if spec.base is None else spec.base)
        if spec.rule != "gram_schmidt" and (Gamma0[:, 0] @ mean_at(link, data).T).min() < 1e-12 - 1:
            Gamma0 = complete(unit(Gamma0[:, 0] + 1e-4 * Gamma0[:, 1]))
    params = unchecked(link, VonMisesFisher(1.0, p), Gamma0, spec.axes)
    z = coordinates(params, data)
    tangent = z[:, 1:] * np.sqrt(2 / np.maximum(1 + z[:, :1], 1e-2))  # of the chord's length
    covariance = (tangent.T * data.weights) @ tangent / data.weights.sum()
    variances = np.diag(covariance)
    if Gamma0 is not None and spec.rule != "gram_schmidt":
        variances, axes = np.linalg.eigh(covariance)
        Gamma0 = np.column_stack([Gamma0[:, 0], Gamma0[:, 1:] @ axes])
    kappa, shape = spec.family.start(np.maximum(variances, 1e-4 * variances.max() + 1e-14))
    return changed(params, errors=spec.errors.build(kappa, shape, p), Gamma0=Gamma0)


def adapted_start(spec: Specification, data: Data, start: Parameters) -> Parameters:
    """A user's start, made to suit the model: what does not carry over is estimated by moments."""
    if start.link.shape != data.shape:
        raise InputError(
            f"start: its link has (p, qs, qe) = {tuple(start.link.shape)}, but the model has "
            f"{tuple(data.shape)}, counting the intercept"
        )
    link = spec.link.adopt(start.link)
    family, slopes = start.errors.family, start.kappa_slopes
    same = (family.name, family_form(family).options()) == (spec.family.name, spec.errors.options())
    if not same or (spec.rule != "none" and (start.Gamma0 is None or start.axes != spec.axes)):
        base = None if start.Gamma0 is None else start.Gamma0[:, 0]
        return moment_start(spec, data, link, base)
    fits = slopes is not None and len(slopes) == spec.qk
    return changed(start, link=link, kappa_slopes=slopes if fits else None)
