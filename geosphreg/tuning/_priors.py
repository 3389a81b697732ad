"""The priors that can be put on one model, given the strengths of the ridge on its link."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from geosphreg._data import Data
from geosphreg._numerics._linalg import unit
from geosphreg._typing import Array
from geosphreg.families._own_axes import OwnRule
from geosphreg.geometry._frames import principal_axes
from geosphreg.likelihood._dependence import Correlated
from geosphreg.likelihood._parameters import Parameters, changed
from geosphreg.likelihood._scatter import NO_SCATTER, Scatter
from geosphreg.likelihood._specification import Specification
from geosphreg.likelihood._traceable import has_kernel
from geosphreg.links._base import Link, mean_at
from geosphreg.links._geodesic import Geodesic
from geosphreg.links._mobius import Mobius
from geosphreg.links._mobius_least_squares import spherical_features
from geosphreg.links._mobius_link import MobiusLink
from geosphreg.links._projected import Projected
from geosphreg.links._smooth import Smoothed, SmoothLink
from geosphreg.priors._base import FLAT_PRIOR, Component, Prior
from geosphreg.priors._errors import BasePrior, ScatterPrior, ScatterTermsPrior, ShapePrior
from geosphreg.priors._links import CoefficientPrior, EffectPrior, PolePrior, SpeedPrior
from geosphreg.search._starts import isotropic, moment_start
from geosphreg.search._subsamples import nested_samples
from geosphreg.terms._parametric import LinearTerm
from geosphreg.tuning._features import FixedFeatures
from geosphreg.tuning._levels import in_full
from geosphreg.tuning._slopes import weak_slopes

#: Length scales, and the strengths that many rows make irrelevant, are learnt on this many.
SAMPLE = 2000
#: The effect of a term on any link is measured at this many rows.
_EFFECT_ROWS = 200
#: Stands for no penalty on the link, beside smooths that have one.
_NO_PENALTY = 1e-6
_WEAK = 0.1
#: The least strength on the shape of very wide errors, for each edf of a projected link.
_ROUNDER = 8
#: The resultant of xs is shortened by this factor, so that it is never opposite rs1.
_SHORTENED = 0.98


class Priors:
    """Builds the priors of the penalised model `spec`, forgetting any earlier tuning.

    A Möbius or a projected link has a ridge, with a *strength* for each term of xe and then one
    for xs. That is the reciprocal of the mean square of what the term adds to t or to m, in errors'
    variances. Any other link has a prior on each term's effect instead.
    """

    def __init__(self, spec: Specification, data: Data) -> None:
        scatter = replace(spec.scatter, basis=NO_SCATTER.basis)
        self.spec = replace(spec, link=spec.link._parametric, prior=FLAT_PRIOR, scatter=scatter)
        self.data, self.sample = data, next(nested_samples(data, SAMPLE))
        self.on_slopes = [weak_slopes(data)] if spec.qk else []
        self.has_poles = isinstance(self.spec.link, Mobius)
        self._has_ridge = self.has_poles or isinstance(self.spec.link, Projected)
        varies = np.ptp(data.xe, axis=1) > 0
        linear = (cast(LinearTerm, each) for each in spec.terms if each.block == "xe")
        self._terms = [each for each in linear if self._has_ridge and varies[each.span].any()]
        #: Takes xe to the terms' own effects.
        self._whitening = np.eye(len(data.xe))
        for term in self._terms:
            self._whitening[term.span] = term.whitening(data.xe, data.weights)
        xs, shares = data.xs if self._has_ridge else data.xs[:0], data.weights / data.weights.sum()
        self._xs_centre, deviations = xs_centre(data)[: len(xs)], xs - (xs @ shares)[:, None]
        self._xs_spread = np.sqrt(np.sum(deviations**2 @ shares) / max(len(xs) - 1, 1)) + 1e-12
        self.n_strengths = len(self._terms) + bool(len(xs))

    def columns(self, link: Link | None, data: Data) -> list[Array]:
        """The columns (n, m) that each strength is for, about a `link` without smooths."""
        if link is None:
            return []
        found = [(self._whitening[term.span] @ data.xe).T for term in self._terms]
        if len(self._xs_centre):
            x = spherical_columns(link, data, self._xs_centre) if self.has_poles else data.xs.T
            found.append(x / self._xs_spread)
        return found

    def features(self, columns: Sequence[Array], count: float) -> list[FixedFeatures]:
        held = None if self.spec.penalty == "auto" else 1 / self._asked
        pooled = len(self._terms)
        return [FixedFeatures(each, count, k < pooled, held) for k, each in enumerate(columns)]

    def strengths_of(self, ridge: CoefficientPrior) -> Array:
        """The strengths that `ridge` was built from."""
        if not self._has_ridge:
            return np.empty(0)
        roots = np.linalg.norm(self._whitening @ ridge.slopes, axis=1)
        spherical = [ridge.spherical / self._xs_spread] * bool(len(self._xs_centre))
        return np.array([*(roots[term.span].mean() for term in self._terms), *spherical]) ** 2

    def _strength(self, usual: float) -> float:
        """`usual`, if the user has left the strengths to be chosen."""
        penalty = self.spec.penalty
        return usual if isinstance(penalty, str) else penalty or _NO_PENALTY

    @property
    def _at_most_one(self) -> float:
        """The strength of a part that only keeps a fit from running away."""
        return min(self._strength(1), 1)

    @property
    def _asked(self) -> float:
        """The strength of the ridge, if the user has set it. t is half of an angle."""
        return (4 if self.has_poles else 1) * self._strength(0)

    def _on_link(self, strengths: Array, pole: float, known: float) -> list[Component]:
        """Beside b01 the intercept takes the weakest of the strengths of xe. Alone it is free."""
        if not self._has_ridge:
            has_processes = bool(self.spec.processes or self.spec.kappa_processes)
            alone = CoefficientPrior(np.empty((0, 0)), 0.0, np.empty(0), known=known)
            return [*[alone] * has_processes, *self._on_speeds()]
        own, centre = strengths[: len(self._terms)], self._xs_centre
        intercept = np.sqrt(own.min() if len(own) else 1) if self.has_poles else 0
        roots = np.full(len(self._whitening), float(intercept))
        for term, strength in zip(self._terms, own, strict=True):
            roots[term.span] = np.sqrt(strength)
        spherical = np.sqrt(strengths[-1]) * self._xs_spread if len(centre) else 0.0
        slopes, oriented = (
            np.linalg.inv(self._whitening) * roots,
            not isinstance(self.spec.axes, OwnRule),
        )
        ridge = CoefficientPrior(slopes, spherical, centre, float(oriented), known)
        return [ridge, *[PolePrior(pole, centre)] * (self.has_poles and bool(len(centre)))]

    def _on_speeds(self) -> Iterator[Component]:
        link, shares = self.spec.link, self.data.weights / self.data.weights.sum()
        if isinstance(link, Geodesic) and len(x := link._covariates(self.data.xe)):
            yield SpeedPrior(self._at_most_one, np.sqrt((x - (x @ shares)[:, None]) ** 2 @ shares))

    def _as_asked(self, strengths: Array, known: float) -> list[Component]:
        """The ridge has these `strengths` only if the user has left them to be chosen."""
        if self.spec.penalty != "auto":
            strengths = np.full(len(strengths), self._asked)
        ridge = self._on_link(strengths, self._strength(PolePrior.usual), known)
        return [*ridge, *[ScatterPrior(known)] * bool(known and not self.spec.link._projection)]

    def _on_effects(self) -> Iterator[Component]:
        spec, rows = self.spec, self.sample.head(_EFFECT_ROWS)
        for term in (k for k in spec.terms if k.block in ("xs", "xe") and not self._has_ridge):
            held = term.held_constant(self.sample).head(rows.n)
            prior = EffectPrior.of(self._strength(1), rows, held, term.dimension)
            if not prior.is_rigid(spec.link, spec.shape):
                yield prior

    def weak(self) -> Specification:
        """The link alone, under von Mises-Fisher errors and the weak ridge that a search uses."""
        strengths = np.full(self.n_strengths, _WEAK if self.has_poles else _NO_PENALTY)
        components = self._on_link(strengths, _WEAK, self.data.typical_known)
        return isotropic(replace(self.spec, prior=Prior((*components, *self.on_slopes))))

    def isotropic(self, strengths: Array, correlated: Correlated | None = None) -> Specification:
        """The same, under a ridge of these `strengths`, and with any `correlated` errors."""
        components = self._as_asked(strengths, self.data.typical_known)
        spec = isotropic(replace(self.spec, prior=Prior((*components, *self.on_slopes))))
        return _given(spec, correlated)

    def whole(
        self,
        params: Parameters,
        strengths: Array,
        edf: float = 0.0,
        known: float | None = None,
        on_slopes: Sequence[Component] = (),
    ) -> tuple[Specification, Parameters]:
        """The model itself, and a start for it with the link and the terms of κ of `params`.

        Any smooths of that link have `edf` degrees of freedom. `known` is a typical row's variance.
        """
        link, spec, sample = params.link, self.spec, self.sample
        means = mean_at(link, sample)
        if spec.link._is_axial:
            centre = principal_axes(means.T, sample.weights)[:, 0]
        else:
            centre = unit(sample.weights @ means + 1e-6 * sample.y_frame[:, 0])
        known = self.data.typical_known if known is None else known
        components = [*self._as_asked(strengths, known), *self._on_effects()]
        if spec.axes.has_free_frame:
            components.append(BasePrior(self._strength(BasePrior.usual), centre))
        # A short vector can turn at no cost, so as to lay a long error through its row.
        floor = _ROUNDER * edf * wideness(link, sample) ** 2 * bool(link._projection)
        components += [ShapePrior(self._strength(ShapePrior.usual) + floor, floor)]
        components += on_slopes or self.on_slopes
        components += [ScatterTermsPrior()] * bool(spec.scatter or spec.kappa_processes)
        barrier = self._at_most_one
        if isinstance(link, SmoothLink):
            # The more freely the means move, the more a fit can gain from axes that turn fast.
            spec, barrier = replace(spec, link=Smoothed(spec.link, link.basis)), 1 + edf
        model, blocks = params._scatter
        scatter = replace(spec.scatter, basis=model.basis)
        spec = replace(spec, prior=Prior(tuple(components), barrier), scatter=scatter)
        spec = _given(spec, params._correlated)
        blocks = scatter.zeros(spec.shape.p) | {
            k: v for k, v in blocks.items() if k == "kappa_smooth"
        }
        start = changed(
            moment_start(spec, sample, link, centre, params._correlated),
            kappa_slopes=params.kappa_slopes,
            _scatter=Scatter(scatter, blocks),
        )
        return (spec, start) if has_kernel(spec) and not spec.dependence else in_full(spec, start)


def _given(spec: Specification, correlated: Correlated | None) -> Specification:
    if correlated is None:
        return spec
    components = (*spec.prior.components, correlated.model.prior)
    prior = replace(spec.prior, components=components)
    return replace(spec, prior=prior, dependence=correlated.model)


def wideness(link: Link, data: Data) -> float:
    """From 0 for responses at their means, to 1 for uniform ones."""
    return 1 - np.average(np.vecdot(mean_at(link, data), data.y.T), weights=data.weights) ** 2


def xs_centre(data: Data) -> Array:
    return _SHORTENED * data.xs @ data.weights / data.weights.sum()


def spherical_columns(link: Link, data: Data, centre: Array) -> Array:
    """(n, qs): xs as the predictor sees it. Under a Möbius link its slope is one at `centre`."""
    if not isinstance(link, MobiusLink) or link.rs1 is None:
        return data.xs.T
    return spherical_features(data, link.rs1[None])[0].T * (1 + link.rs1 @ centre)
