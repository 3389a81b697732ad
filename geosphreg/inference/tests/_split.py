"""A test for a term that may take the mean round and round, which no column of a score explains.

The link is fitted afresh to half of the rows, with the term and without it. The test asks whether
the first is nearer to the other half, as in Lei and others (2018).
"""

from dataclasses import replace

import numpy as np
from scipy.special import stdtr

from geosphreg._data import Data
from geosphreg._numerics._linalg import group_sums
from geosphreg._numerics._neighbours import nearby_order
from geosphreg._numerics._parallel import Pool
from geosphreg._typing import Array
from geosphreg.inference._estimate import SphericalEstimate
from geosphreg.inference.tests._score import REVERSED, Outcome, TermTest
from geosphreg.likelihood._specification import Specification
from geosphreg.links._base import mean_at
from geosphreg.links._mobius import Mobius
from geosphreg.links._smooth import parametric_part
from geosphreg.search._routes import route_for
from geosphreg.search._search import Search
from geosphreg.search._starts import isotropic
from geosphreg.solvers._status import Status
from geosphreg.terms._base import Term

_STARTS, _STRETCHES = 6, 24


def may_wind(fit: SphericalEstimate, term: Term) -> bool:
    """A Möbius or a projected link goes round once at most. A margin cannot be left out alone."""
    model, link, data = fit.spec.link._parametric, parametric_part(fit.params.link), fit.design.data
    is_straight = isinstance(model, Mobius) or model._projection or model._is_axial
    if is_straight or term.block not in ("xs", "xe"):
        return False
    if any(term in each.margins for each in fit.spec.terms):
        return False
    means = (mean_at(link, rows) for rows in (data, term.held_constant(data)))
    return bool(np.mean(np.vecdot(*means) < 0) > REVERSED)


def split_test(fit: SphericalEstimate, term: Term, count: int, seed: int) -> TermTest:
    """A one-sided t test of the gains in cosine. Rows of a group stay together, and count once."""
    data, groups = replace(fit.design.data, xk=fit.design.data.xk[:0]), fit.design.clusters
    if groups is None and len(data.sites):  # long stretches stand for independent groups
        groups = nearby_order(data.sites).argsort() * _STRETCHES // data.n
    labels = np.arange(data.n) if groups is None else groups
    seen = np.isin(labels, np.random.default_rng(seed).permutation(np.unique(labels))[::2])
    spec = isotropic(Specification(fit.spec.link._parametric, fit.spec.family, data.shape, 0))

    def cosines(rows: Data) -> Array:
        best = Search(spec, route_for(spec), seed, Pool(), _STARTS).run(rows.take(seen)).best
        return np.vecdot(mean_at(best.params.link, rows), rows.y.T)

    gains = data.weights * (cosines(data) - cosines(term.held_constant(data)))
    gains = group_sums(gains[~seen, None], np.unique(labels[~seen], return_inverse=True)[1])
    t = float(gains.mean() * np.sqrt(len(gains) - 1) / gains.std())
    pvalue = np.maximum(stdtr(len(gains) - 1, -t), 1 / (1 + count))
    return TermTest(Outcome(t**2, 1, float(pvalue)), Status.REGULAR, data.n)
