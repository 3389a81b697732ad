"""Learning the Gaussian processes of log κ about fitted means, by Fisher scoring.

Each step is a linear mixed model, as in the penalised quasi-likelihood of Breslow and Clayton
(1993).
"""

from dataclasses import dataclass, replace

import numpy as np

from geosphreg._data import Data
from geosphreg._typing import Array
from geosphreg.families._base import log_density, unweighted
from geosphreg.families._vmf_normaliser import moments
from geosphreg.likelihood._parameters import (
    Parameters,
    changed,
    errors_at,
    further_kappa,
    innovations,
    unmixed,
)
from geosphreg.likelihood._scatter import Scatter
from geosphreg.tuning._linearised import Linearised
from geosphreg.tuning._priors import Priors
from geosphreg.tuning._processes import ProcessTuner

#: Scoring ends once log κ changes by less than this, as a root mean square, or after so many steps.
_SETTLED, _STEPS = 0.05, 8


@dataclass(frozen=True, eq=False)
class InLogKappa(Linearised):
    """The predictor (1, n) is a part of log κ. A row's `spread` is the reciprocal information."""

    scores: Array

    _by_row = (*Linearised._by_row, "scores")

    @classmethod
    def at(cls, params: Parameters, data: Data, kappa: Array, predictor: Array) -> "InLogKappa":
        """About the means of `params`, with no mixture, if the rows had that further `kappa`."""
        z, family, step = errors_at(params, data)[0], params.errors.family, 1e-3
        low, middle, high = (
            log_density(params.errors, z, family._with_known(kappa * np.exp(h), data.known))
            for h in (-step, 0, step)
        )
        # The information has von Mises and Fisher's form, at the size that these rows show.
        total = 1 / family._variance(family._with_known(kappa, data.known))
        form = (total**2 * family._variance(kappa)) ** 2 * moments(total, len(data.y)).variance
        form, curvature = (form + 1e-6) * np.ones(data.n), (2 * middle - low - high) / step**2
        information = form * max(curvature @ data.weights / (form @ data.weights), 0.1)
        data, ones = replace(data, known=data.known[:0]), np.ones(data.n)
        scores = (high - low) / (2 * step)
        return cls(
            data,
            None,
            ones * predictor[None],
            1 / information,
            1.0,
            0.0,
            unweighted(data.n),
            scores,
        )

    @property
    def d(self) -> int:
        return 1

    def errors(self) -> Array:
        return (self.scores * self.spread)[None]


def with_kappa_processes(priors: Priors, params: Parameters) -> Parameters:
    """`params`, which has none, with the processes that its residuals call for."""
    (plain, data), tuner = (
        unmixed(params, priors.sample),
        ProcessTuner(priors.spec.kappa_processes, priors),
    )
    data = innovations(plain, data)
    kappa, added, lengths = further_kappa(plain, data), np.zeros(data.n), None
    for _ in range(_STEPS):
        model = InLogKappa.at(plain, data, kappa * np.exp(added), added)
        lengths = tuner.rough(model, lengths)
        step = ((model.residuals - lengths.found.residuals) / (model.scale + 1e-300))[:, 0]
        added = added + np.clip(step, -1.5, 1.5)
        if np.average(step**2, weights=model.scale[:, 0] ** 2) < _SETTLED**2:
            break
    assert lengths is not None
    basis, (coefficients,), _, _, variance, _ = tuner.learnt(model, lengths)
    # The mean's prior is in units of the errors, so κ itself must stay that of an average row.
    terms = tuple(each.times(variance).centred(data) for each in basis.dense().terms)
    basis = replace(basis, terms=terms, levels=())
    blocks = params._scatter.blocks | {"kappa_smooth": coefficients / np.sqrt(variance)}
    scatter = Scatter(replace(priors.spec.scatter, basis=basis), blocks)
    return changed(params, _scatter=scatter) if basis.terms else params
