"""Variance components, as standard deviations along one axis; and the effects of the levels."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from typing import cast

import numpy as np
from scipy.special import chdtri

from geosphreg._numerics._parallel import one_thread
from geosphreg._typing import Array
from geosphreg.geometry._sphere import arcs
from geosphreg.inference._estimate import SphericalEstimate
from geosphreg.inference.uncertainty._base import Uncertainty
from geosphreg.inference.uncertainty._posterior import Posterior
from geosphreg.tables._encodings import conventional, coordinate_changes
from geosphreg.terms._random import RandomEffect
from geosphreg.tuning._integration import profile_interval


def variance_components(uncertainty: Uncertainty, level: float) -> dict[str, Array]:
    """The estimate and the interval's ends in degrees, for each random effect and for the rows."""
    fit = uncertainty.fit
    found = {term.name: np.full(3, np.nan) for term in fit.spec.random_effects}
    if found and (posterior := Posterior.of(fit)):
        with one_thread(), np.errstate(all="ignore"):
            found |= _of_random_effects(posterior, level)
    name = "residual" if fit.design.precision is None else "further scatter"
    found[name] = uncertainty.scatter(level)
    degrees = np.degrees(fit.design.group.scale)
    return {name: np.minimum(degrees * np.sqrt(each), 180) for name, each in found.items()}


def _of_random_effects(posterior: Posterior, level: float) -> Iterator[tuple[str, Array]]:
    """Each interval is from the profile of the restricted likelihood, in the linearised model.

    That is a profile of the ratio to the errors' variance, whose own error is then added.
    """
    models, model, basis = posterior.models, posterior.model, posterior.basis
    amplitudes = {each.kernel.term.name: each.amplitude for each in basis.parts}
    smooths = tuple(each for each in basis.terms if not isinstance(each.kernel.term, RandomEffect))
    marginal = models.of_basis(model, replace(basis, terms=smooths, levels=models.levels))
    own = [amplitudes.get(each.kernel.term.name, 0.0) for each in models.levels]
    logs = [*posterior.link_logs, *np.zeros((len(smooths), 1)), *np.log(np.add(own, 1e-3))[:, None]]
    error = chdtri(1, 1 - level) * 2 / (model.count * model.rows.d)
    for k, levels in enumerate(models.levels):
        block = len(logs) - len(own) + k

        @cache
        def held(log: float, block: int = block) -> tuple[float, float]:
            found = marginal.holding(block, log).optimum(logs)
            logs[:] = found.logs
            return found.cost, log + np.log(found.variance)

        bounds = marginal.bounds[:, marginal.firsts[block]]
        _, *ends = profile_interval(lambda log: held(log)[0], np.log(own[k] + 1e-3), bounds, level)
        lower, upper = (held(end)[1] if np.isfinite(end) else end for end in ends)
        middle = (lower + upper) / 2
        extra = np.hypot(upper - middle, error**0.5) - upper + middle if np.isfinite(middle) else 0
        estimate = own[k] * posterior.own.found.variance
        values = [estimate, min(np.exp(lower - extra), estimate), np.exp(upper + extra)]
        gain = posterior.squared_gain(cast(RandomEffect, levels.kernel.term))
        yield levels.kernel.term.name, gain * np.array(values) / levels.kernel.lengths[1] ** 2


def level_effects(fit: SphericalEstimate, term: RandomEffect) -> dict[str, Array]:
    """The columns of `Fit.random_effects` for one term."""
    data, count = fit.design.all_data, len(term.labels)
    codes, at = data.xm[term.span[0]].astype(int), partial(term.at_levels, by=1)

    def averaged(values: Array) -> Array:
        return np.bincount(codes, values, count) / np.maximum(np.bincount(codes, None, count), 1)

    group = fit.design.group
    before = conventional(fit.design.response, group, fit.mean(at(data, -1)))
    after = group.nearest(fit.mean(at(data, codes)), before)
    changes = coordinate_changes(fit.design.response, fit.design.names.y, before, after)
    variances, (seen, firsts) = np.full(count, np.nan), np.unique(codes, return_index=True)
    if (posterior := Posterior.of(fit)) and (before != after).any():
        rows = data.take(firsts)
        variances[seen] = posterior.variances_between(at(rows, -1), at(rows, seen))
    return {
        "n": np.bincount(codes, data.weights, count),
        "degrees": group.scale * np.degrees(averaged(arcs(after - before))),
        "std_err": group.scale * np.degrees(np.sqrt(variances)),
        **{f"delta_{name}": averaged(each) for name, each in changes.items()},
    }
