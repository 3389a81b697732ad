"""Every link with every family, each with a smooth, a random effect and a term for κ."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import geosphreg as gsr
from geosphreg.families._registry import FAMILIES
from geosphreg.links._registry import LINKS
from tests import custom
from tests.surfaces import degrees, unit

pytestmark = pytest.mark.filterwarnings("ignore::geosphreg.GeosphregWarning")
N = 240
OWN = {"linear": custom.Linear(), "stretched": custom.Stretched()}
MORE = {"eigenvector": {"symmetry": "axial"}}
TERMS = {"linear": "u + v", "mu_h": "u + v", "mu_w": "u + v", "geodesic": "u + v"}


@cache
def problem(link):
    """The formula, the rows and their true means; and a fit of the link alone, to start from."""
    rng, site = np.random.default_rng(0), np.arange(N) % 8
    u, v, x, w = rng.uniform(-1, 1, (4, N))
    xs = unit(np.column_stack([0.25 * u, 0.25 * v, np.ones(N)]))
    effects = rng.normal(0, 0.05, (8, 2))
    shift = (effects - effects.mean(axis=0))[site] + np.outer(0.12 * np.sin(3 * x), [1, 0])
    mean = unit(xs + np.pad(shift, ((0, 0), (0, 1))))
    y = unit(mean + rng.normal(0, [0.04, 0.025, 0.03], (N, 3)) * np.exp(-w / 2)[:, None])
    frame = pd.DataFrame(np.column_stack([y, xs, u, v, x, w]), columns=list("abcdefuvxw"))
    linear = f"xyz(a, b, c) ~ {TERMS.get(link, 'xyz(d, e, f)')}"
    options = {"link": OWN.get(link, link), "family": "vmf", "penalty": 0.1, **MORE.get(link, {})}
    start = gsr.SphericalRegression.from_formula(linear, frame, **options).fit(n_starts=4)
    return f"{linear} + s(x, k=10) + re(site) | w", frame.assign(site=site), mean, start


def pairs():
    """One family for each link is in the quick run. An alignment takes no smooth."""
    families = [*FAMILIES, "stretched"]
    for k, link in enumerate([*(name for name in LINKS if name != "alignment"), "linear"]):
        for j, family in enumerate(families):
            marks = [pytest.mark.slow] * (j != k % len(families))
            yield pytest.param(link, family, marks=marks)


@pytest.mark.parametrize(("link", "family"), list(pairs()))
def test_the_truth_is_recovered(link, family):
    formula, frame, mean, start = problem(link)
    options = {"link": OWN.get(link, link), "family": OWN.get(family, family), **MORE.get(link, {})}
    fit = gsr.SphericalRegression.from_formula(formula, frame, **options).fit(start=start)
    assert fit.converged
    found = fit._estimate.design.group.nearest(fit.predict(), mean)
    # One error is 2.3 degrees, and the terms are 5 each. A density with a cusp suits them less.
    assert degrees(found, mean) < (1.2 if family == "tangent_elliptical" else 1)
    assert fit.smooths()["edf"].min() > 4
    slope = fit.params.kappa_slopes[0] / frame["w"].std() * (2 if family == "esag" else 1)
    assert slope == pytest.approx(1, abs=0.35)
