"""The range of each reported quantity, and the scale of its interval, which its manifold gives."""

from typing import NamedTuple, Self

import numpy as np

from geosphreg._typing import Array
from geosphreg.geometry._factors import Factor, LinkScales, Positive, Share, is_orthonormal
from geosphreg.likelihood._parameters import Parameters
from geosphreg.likelihood._reporting import block_names, of_link
from geosphreg.likelihood._specification import Specification


class Ranges(NamedTuple):
    """Each field has an entry for each of the `flat_estimates`."""

    is_logarithmic: Array
    is_share: Array
    least: Array
    most: Array

    @classmethod
    def of(cls, spec: Specification, params: Parameters) -> Self:
        taken = {*spec.family._estimates(params.errors), "kappa_slopes", "shape_slopes"}
        factors = {k: v for k, v in spec.family._reported(spec.shape.p).items() if k in taken}
        if spec.dependence:
            factors |= {"range": Positive(1), "nugget": Share(), "order": Positive(1)}
            taken |= spec.dependence.start.keys()
        factors |= of_link(spec.link._reported(spec.shape), taken)
        entries = (_entry(factors.get(name)) for name in block_names(spec, params))
        return cls(*map(np.array, zip(*entries, strict=True)))

    def scaled(self, values: Array) -> Array:
        """`values` (..., k) on the scales of their intervals."""
        return np.log(values, where=self.is_logarithmic, out=values.astype(float))

    def back(self, scaled: Array) -> Array:
        """The inverse of `scaled`, within the ranges."""
        values = np.exp(np.minimum(scaled, 700), where=self.is_logarithmic, out=scaled.copy())
        return values.clip(self.least, self.most)


def _entry(factor: Factor | None) -> tuple[bool, bool, float, float]:
    if isinstance(factor, Positive):
        return not isinstance(factor, LinkScales), False, 0, np.inf
    if isinstance(factor, Share):
        return False, True, 0, 1
    reach = 1 if factor and is_orthonormal(factor) else np.inf
    return False, False, -reach, reach
