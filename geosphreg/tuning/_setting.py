"""The model that is being tuned, its rows, and the penalties that can be put on it."""

from dataclasses import replace
from typing import Any, cast

import numpy as np

from geosphreg._data import Data
from geosphreg._typing import Array
from geosphreg.likelihood._parameters import Parameters, changed
from geosphreg.likelihood._penalty import Penalty
from geosphreg.likelihood._specification import Shrinkage, Specification
from geosphreg.links._base import mean_at, strength_at
from geosphreg.links._mobius import Mobius
from geosphreg.links._smooth import SmoothLink, SmoothMobius
from geosphreg.search._local import LocalFit
from geosphreg.search._proposals import isotropic
from geosphreg.search._starts import moment_start
from geosphreg.search._subsamples import nested_samples
from geosphreg.tuning._laplace import USUAL
from geosphreg.tuning._ridge import Ridge
from geosphreg.tuning._smoothing import Sized
from geosphreg.tuning._strengths import HELD, Tuned, climb

#: Length scales, and the strengths that many rows make irrelevant, are learnt on this many.
SAMPLE = 2000
#: Stands for no penalty on the link, beside smooths that have one.
_NONE = 1e-6
#: Errors are held round if the link takes the concentration below this share of κ.
_FADED = 0.3


class Setting:
    """`spec` has `shrinkage`. Any earlier tuning of it is forgotten."""

    def __init__(self, spec: Specification, data: Data) -> None:
        self.spec, self.data = replace(spec, link=spec.link._parametric, penalty=None), data
        self.asked = cast(Shrinkage, spec.shrinkage)
        self.sample, self.ridge = next(nested_samples(data, SAMPLE)), Ridge(self.spec, data)

    def _penalty(self, strengths: Array, fields: dict[str, Any]) -> Penalty:
        """The link's `strengths` count only if the user has left them to be chosen."""
        if self.asked.strength != "auto":
            fixed = cast(float, self.asked.strength) or _NONE
            strengths = np.full(len(strengths), 4 * fixed)  # t is half of an angle
            fields = {"barrier": min(fixed, 1), **fields, **dict.fromkeys(USUAL, fixed)}
        empty = np.empty(0)
        usual = Penalty(np.empty((0, 0)), 0.0, empty, 0.0, empty, 0.0, 0.0, 1.0).having(USUAL)
        return self.ridge.applied(usual.having(fields), strengths)

    def plain(self, strengths: Array, **fields: float) -> Specification:
        """The link alone, under isotropic errors."""
        return isotropic(replace(self.spec, penalty=self._penalty(strengths, fields)))

    def plain_fit(self, strengths: Array, start: Parameters) -> LocalFit:
        return climb(self.plain(strengths), self.sample, start)

    def whole(self, params: Parameters, strengths: Array, smooths: Sized | None = None) -> Tuned:
        """The model itself, at the link of `params`."""
        link, spec, sample = params.link, self.spec, self.sample
        centre = sample.weights @ mean_at(link, sample) + 1e-6 * sample.y_frame[:, 0]
        centre /= np.linalg.norm(centre)
        fields: dict[str, Any] = {"centre": centre} if spec.axes.has_free_base else {}
        if "B0" in link.arrays:
            fields["oriented"] = float(link.arrays["B0"][:, 0] @ centre > 0)
        if smooths and isinstance(link, SmoothLink):
            spec = replace(spec, link=SmoothMobius(cast(Mobius, spec.link), link.basis))
            # The more freely the means move, the more a fit can gain from axes that turn fast.
            fields["barrier"] = 1 + smooths.edf
            fields["log_kappa"] = -spec.family._precision_power * np.log(smooths.variance)
        spec = replace(spec, penalty=self._penalty(strengths, fields))
        start = self._start(spec, params, centre)
        if not spec.axes.has_axes or not (spec.link._basis and spec.link._basis.outside):
            return Tuned(spec, start)
        # Where the mean fades away it can point anywhere, and the axes with it.
        round_ = replace(
            spec, penalty=cast(Penalty, spec.penalty)._replace(shape=HELD, barrier=0.0)
        )
        shape = spec.family.start(np.ones(spec.shape.p - 1))[1]
        shape |= {name: start.errors.shape[name] for name in spec.mixing.blocks}
        errors = spec.family._build(start.errors.kappa, shape, spec.shape.p)
        params = climb(round_, sample, changed(start, errors=errors)).params
        if strength_at(params.link, sample).min() < _FADED:
            return Tuned(round_, params)
        return Tuned(spec, self._start(spec, params, centre))

    def _start(self, spec: Specification, params: Parameters, base: Array) -> Parameters:
        """Moment estimates of the errors, but with κ where the penalty holds it, if it does."""
        start = moment_start(spec, self.sample, params.link, base)
        errors = start.errors
        if spec.penalty and spec.link._basis and spec.link._basis.outside:
            errors = spec.family._build(
                np.exp(spec.penalty.log_kappa), dict(errors.shape), errors.p
            )
        return changed(start, errors=errors, kappa_slopes=params.kappa_slopes)
