"""A link and a family from outside the library."""

import autograd.numpy as anp
import numpy as np

import geosphreg as gsr
from geosphreg.geometry import Euclidean, Positive


class Linear(gsr.LinkModel):
    """The direction of e_p + W xe."""

    name = "linear"

    def manifolds(self, p, qs, qe):
        return {"W": Euclidean(qe, p - 1)}

    def mean(self, point, xs, xe):
        raw = anp.concatenate([xe @ point["W"], np.ones((len(xe), 1))], axis=1)
        return raw / anp.sqrt(anp.sum(raw**2, axis=1, keepdims=True))


class Stretched(gsr.Family):
    """The normalised scaled von Mises-Fisher density on S², written out, with no sampler."""

    name = "stretched"

    def manifolds(self, p):
        return {"stretch": Positive(1)}

    def log_density(self, z, kappa, shape):
        a = shape["stretch"]
        J = z[:, 0] ** 2 + (z[:, 1] / a) ** 2 + (z[:, 2] * a) ** 2
        constant = anp.log(kappa / (2 * np.pi * (1 - anp.exp(-2 * kappa))))
        return constant - 1.5 * anp.log(J) + kappa * (z[:, 0] / anp.sqrt(J) - 1)
