"""Confidence regions for the two rotations that align one sensor with another."""

import warnings

import numpy as np

from geosphreg import _checks
from geosphreg._errors import InferenceWarning, InputError
from geosphreg._typing import Array
from geosphreg.geometry._groups import ROTATIONS
from geosphreg.geometry._rotations import rotation_frames
from geosphreg.inference._estimate import AnyFit, SphericalEstimate
from geosphreg.inference.uncertainty._base import rounded
from geosphreg.inference.uncertainty._choice import uncertainty_of
from geosphreg.inference.uncertainty._regions import Ellipsoids, Region
from geosphreg.likelihood._parameters import Parameters
from geosphreg.links._alignment import Alignment


def alignment_region(fit: AnyFit, *, level: float = 0.95, covariance: str = "auto") -> Region:
    """Confidence regions for A and for B, where the mean rotation is A R B.

    Parameters
    ----------
    fit : Fit
        With the alignment link; see :doc:`/rotations`.
    level : float
        Of each region by itself.
    covariance : str
        As for `Fit.conf_int`.

    Returns
    -------
    Region
        Its two rows are labelled "A" and "B", and their centres are the quaternions of those.
    """
    import pandas as pd

    estimate, level = SphericalEstimate.of(fit), _checks.level(level)
    if not isinstance(estimate.spec.link, Alignment):
        raise InputError(f"fit: its link is {estimate.spec.link.name!r}; give link='alignment'")

    def both(params: Parameters) -> Array:
        return np.array([params.link.arrays[name] for name in "ab"])

    found, centres = uncertainty_of(estimate, covariance), both(estimate.params)
    frames = rotation_frames(ROTATIONS.nearest(centres, np.eye(4)[0]), "body")
    covariances = found.covariance(lambda at: np.einsum("ijk,ij->ik", frames[..., 1:], both(at)))
    if np.isnan(covariances).any():
        why = "; ".join(found.notes)
        raise InputError(f"fit: A and B have no regions. R must turn about two axes or more; {why}")
    for trouble in found.troubles:
        warnings.warn(trouble, InferenceWarning, stacklevel=2)
    matrices = min(found.radius(level, 3), 1e20) ** 2 * rounded(covariances, found.rounding)
    edges, index = [Ellipsoids.turning(frames, matrices)], pd.Index(["A", "B"])
    return Region("confidence", level, frames, edges, found.method, index, ROTATIONS)
