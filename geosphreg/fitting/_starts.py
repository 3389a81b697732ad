"""Starting values for the errors and their axes, given a link."""

import numpy as np

from geosphreg._data import Data
from geosphreg._errors import InputError
from geosphreg._linalg import complete, unit
from geosphreg._typing import Array
from geosphreg.families._vmf import VonMisesFisher
from geosphreg.fitting._parameters import Parameters
from geosphreg.fitting._specification import Specification
from geosphreg.links._base import Link


def moment_start(
    spec: Specification, data: Data, link: Link, base: Array | None = None
) -> Parameters:
    """The paper's moment estimates: axes and scales from the residuals, rotated to the base.

    `base` is used only if the model leaves it free; its default is the sample mean.
    """
    p, Gamma0 = len(data.y), None
    if spec.rule != "none":
        model, point = spec.link._locate(link, data)
        if spec.rule == "gram_schmidt":
            Gamma0 = point["B0"]
        elif spec.rule == "free":
            Gamma0 = data.y_frame if base is None else complete(base)
        else:
            Gamma0 = complete(spec.b01(model, point) if spec.rule == "b01" else spec.base)
        if spec.rule != "gram_schmidt" and (Gamma0[:, 0] @ link._mean(data).T).min() < 1e-12 - 1:
            Gamma0 = complete(unit(Gamma0[:, 0] + 1e-4 * Gamma0[:, 1]))
    params = Parameters._unchecked(link, VonMisesFisher(1.0, p), Gamma0, spec.axes)
    z = params._coordinates(data)
    tangent = z[:, 1:] * np.sqrt(2 / np.maximum(1 + z[:, :1], 1e-2))  # of the chord's length
    covariance = (tangent.T * data.weights) @ tangent / data.weights.sum()
    variances = np.diag(covariance)
    if Gamma0 is not None and spec.rule != "gram_schmidt":
        variances, axes = np.linalg.eigh(covariance)
        Gamma0 = np.column_stack([Gamma0[:, 0], Gamma0[:, 1:] @ axes])
    kappa, shape = spec.family.start(np.maximum(variances, 1e-4 * variances.max() + 1e-14))
    return params._replace(errors=spec.family._build(kappa, shape, p), Gamma0=Gamma0)


def adapted_start(spec: Specification, data: Data, start: Parameters) -> Parameters:
    """A user's start, made to suit the model: what does not carry over is estimated by moments."""
    if start.link.shape != data.shape:
        raise InputError(
            f"start: its link has (p, qs, qe) = {tuple(start.link.shape)}, but the model has "
            f"{tuple(data.shape)}, counting the intercept"
        )
    link = spec.link._adopt(start.link, data)
    family, slopes = start.errors.family, start.kappa_slopes
    same = (family.name, family._options()) == (spec.family.name, spec.family._options())
    if not same or (spec.rule != "none" and (start.Gamma0 is None or start.axes != spec.axes)):
        base = None if start.Gamma0 is None else start.Gamma0[:, 0]
        return moment_start(spec, data, link, base)
    fits = slopes is not None and len(slopes) == len(data.xk)
    return start._replace(link=link, kappa_slopes=slopes if fits else None)
