"""What a penalised fit adds to minus the log-likelihood: half the squares of some residuals.

The link's residuals are measured in units of the errors, along the errors' own axes. That is the
conjugate prior of a linear model. Under it the joint optimum has the κ and the shape that maximise
the marginal likelihood, so they stay finite however many coefficients there are.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import autograd.numpy as anp
import numpy as np

from geosphreg._numerics._linalg import shaped
from geosphreg._typing import Array, Boxed, Point
from geosphreg.families._base import Family
from geosphreg.geometry._sphere import reflection

#: The least precision that an axis counts as having. A very wide one would otherwise make its
#: coefficients so cheap that they could swing the means about, and turn each row's axes to suit it.
_LEAST = 0.25


class Penalty(NamedTuple):
    """The strength of each part, and where it pulls to. Nothing here depends on the frame."""

    #: (qe, qe): the residuals of the Euclidean block are Ω_e times this. Empty for other links.
    slopes: Array
    #: The residuals of the spherical block are this times its slope at `xs_centre`.
    spherical: float
    #: The resultant of xs, a little shortened, towards which rs1 is pulled with strength `pole`.
    xs_centre: Array
    pole: float
    #: A unit vector amid the means, towards which a free base is pulled with strength `base`.
    centre: Array
    base: float
    #: On the logarithm of the errors' covariance, less its isotropic part.
    shape: float
    #: On the mean of tan²(θ / 2), θ being the angle from the base to a row's mean.
    barrier: float
    #: 1 if the errors' axes can be carried to b01; 0 if the link is measured isotropically.
    oriented: float = 1.0
    #: Where log κ is held, if smooths outside the link make it redundant.
    log_kappa: float = 0.0

    @property
    def key(self) -> tuple[int, ...]:
        """Penalties with equal keys differ only in the values of `flat`."""
        return len(self.slopes), len(self.xs_centre), len(self.centre)

    def having(self, fields: Mapping[str, Any]) -> "Penalty":
        return self._replace(**fields)

    def flat(self) -> Array:
        return np.concatenate(self, axis=None)

    def filled(self, flat: Boxed) -> "Penalty":
        """Fields of the same shapes, with the entries of `flat`."""
        fields, end = [], 0
        for field in self:
            start, end = end, end + np.size(field)
            is_array = isinstance(field, np.ndarray)
            fields.append(shaped(flat[start:end], *np.shape(field)) if is_array else flat[start])
        return Penalty(*fields)

    def link_residuals(
        self, errors: Family, link: Point, Gamma0: Boxed, kappa: Boxed, shape: Point
    ) -> Point:
        blocks = {"smooth": link["smooth"]} if "smooth" in link else {}
        if len(self.slopes):
            blocks["slopes"] = link["Omega_e"] @ self.slopes
        if len(self.xs_centre):
            magnification = self.spherical / (1 + link["rs1"] @ self.xs_centre)
            blocks["spherical"] = link["Omega_s"] * magnification
        if not blocks:
            return {}
        p = len(link["b01"])
        ruler = np.eye(p) * kappa ** (0.5 / errors._precision_power)
        if Gamma0 is not None and "gain" not in link:
            floored = anp.log(errors._precisions(shape, p) ** 4 + _LEAST**4) / 4
            logs = anp.concatenate([np.zeros(1), floored])
            axes = reflection(link["b01"][:, None] + Gamma0[:, :1], Gamma0)
            ruler = ruler @ (axes * anp.exp(logs * self.oriented / 2)).T
        return {name: ruler @ block for name, block in blocks.items()}

    def other_residuals(
        self, errors: Family, link: Point, Gamma0: Boxed, kappa: Boxed, shape: Point
    ) -> Point:
        found = {}
        if len(self.xs_centre):
            length = anp.sqrt(self.xs_centre @ self.xs_centre + 1e-12)
            found["pole"] = (link["rs1"] - self.xs_centre / length) * anp.sqrt(length * self.pole)
        if len(self.centre):
            found["base"] = (Gamma0[:, 0] - self.centre) * anp.sqrt(self.base)
        if Gamma0 is not None:
            logs = anp.log(errors._precisions(shape, len(Gamma0)))
            logs = (logs - anp.sum(logs) / len(logs)) * anp.sqrt(self.shape)
            found["shape"] = (Gamma0[:, 1:] * logs) @ Gamma0[:, 1:].T
        if "gain" in link:
            found["held"] = anp.concatenate(
                [100 * (anp.log(kappa) - self.log_kappa), anp.log(link["gain"]) / 2]
            )
        return found
