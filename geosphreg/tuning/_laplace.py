"""What the Hessian of a penalised fit says: degrees of freedom, and better strengths.

A part of the penalty is λ |r|² / 2. If J is the Jacobian of r and H the Hessian, an eigenvalue of
λ J H⁻¹ Jᵀ is the share of one direction that the penalty decides, and the data decide the rest.
Those rests add up to γ, and Laplace's approximation to the evidence is stationary at λ = γ / |r|²
(MacKay, 1992; Wood and Fasiolo, 2017).
"""

import autograd.numpy as anp
import numpy as np

from geosphreg._data import Data
from geosphreg._numerics._maps import Expansion, program_for
from geosphreg._typing import Array, Boxed
from geosphreg.likelihood import _readable
from geosphreg.likelihood._parameters import Parameters
from geosphreg.likelihood._penalty import Penalty
from geosphreg.likelihood._specification import Specification
from geosphreg.search._lift import on_manifold
from geosphreg.solvers._iterate import Iterate

#: The strengths that are learnt here. Where the data say nothing, they stay at these values.
USUAL = {"pole": 10.0, "base": 10.0, "shape": 3.0}
#: How many degrees of freedom those values count for.
_TRUST = 0.25
#: A direction with less curvature than this is flat.
_FLAT = 1e-7
#: One with less than this turns something that has shrunk away, so the solver has not settled it.
_UNSETTLED = 0.02


class Laplace:
    """At `params`, an optimum of `spec` on `data`."""

    def __init__(self, spec: Specification, params: Parameters, data: Data) -> None:
        assert spec.penalty is not None
        self._penalty = penalty = spec.penalty
        with np.errstate(all="ignore"):
            likelihood, x = on_manifold(spec, params, data)
            point, chart = Iterate(likelihood, x), likelihood.chart
            values, vectors = point.spectrum
            parts = _readable.penalty_residuals(spec, chart.ambient(x), penalty)

        def residuals(inputs: Boxed) -> Boxed:
            at, filled = chart.ambient(inputs[: len(x)]), penalty.filled(inputs[len(x) :])
            blocks = _readable.penalty_residuals(spec, at, filled).values()
            return anp.concatenate([inputs[:1], *map(anp.ravel, blocks)])

        is_curved = values > _FLAT + 1e-14 * values[-1]
        self._root = vectors[:, is_curved] / np.sqrt(values[is_curved])
        directions = point.basis @ self._root
        inputs = np.append(x, penalty.flat())
        key: tuple[object, ...] = (chart.key, spec.shape, spec.qk, spec.family.name, spec.mixing)
        program = program_for((*key, penalty.key, len(inputs)), residuals, len(inputs))
        padded = np.pad(directions, ((0, len(inputs) - len(x)), (0, 0)))
        slopes = np.nan_to_num(Expansion(program, inputs).slopes(padded)[1:])
        blocks = np.split(slopes, np.cumsum([part.size for part in parts.values()]))
        self._slopes, self._parts = dict(zip(parts, blocks, strict=False)), parts
        self._all, self._is_settled = slopes, values[is_curved] > _UNSETTLED

    @property
    def edf(self) -> float:
        """The effective degrees of freedom: the trace of H⁻¹ times the likelihood's own Hessian."""
        return float(np.sum(1 - _shares(self._all[:, self._is_settled])))

    @property
    def covariances(self) -> tuple[Array, Array]:
        """Of the tangent coordinates: H⁻¹, and the part of that which stands for the bias."""
        bias = self._root @ self._all.T
        return self._root @ self._root.T, bias @ bias.T

    def edf_of_smooths(self, sizes: list[int], p: int) -> list[float]:
        """For the terms that have these numbers of basis functions."""
        shares = np.sum(self._slopes["smooth"] ** 2, axis=1).reshape(p, -1)
        return [
            float(part.sum())
            for part in np.hsplit(np.maximum(1 - shares, 0), np.cumsum(sizes)[:-1])
        ]

    def updated(self) -> Penalty:
        """With the strengths that one step towards the greatest evidence gives."""
        strengths = {}
        for name in USUAL.keys() & self._parts.keys():
            shares, old = _shares(self._slopes[name].T), getattr(self._penalty, name)
            decided = np.sum(1 - shares[shares > 1e-10])
            size = np.sum(self._parts[name] ** 2) / old
            strengths[name] = float((decided + _TRUST) / (size + _TRUST / USUAL[name]))
        return self._penalty.having(strengths)


def _shares(slopes: Array) -> Array:
    """One for each column."""
    return np.linalg.eigvalsh(slopes.T @ slopes).clip(0, 1)
