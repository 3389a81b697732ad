"""The likelihood of dependent rows, against autograd, geomstats, quadrature and exact models."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist
from scipy.special import ive

import geosphreg as gsr
from geosphreg._numerics._linalg import unit
from geosphreg.geometry import exp, from_angle, log, transport
from geosphreg.geometry._sphere import rotated
from geosphreg.likelihood import _conditioning, _dependent
from geosphreg.likelihood._parameters import (
    changed,
    innovations,
    logpdf_at,
    sample_around,
    sample_at,
)
from geosphreg.search._objective import TextbookObjective, on_manifold
from geosphreg.solvers._iterate import Iterate
from tests import custom
from tests.fields import Field, exact_map, exact_series

pytestmark = pytest.mark.filterwarnings("ignore::geosphreg.GeosphregWarning")
FRAME = Field(n=60, places=("u", "t"), reach=2, tracks=2, known=True, scatter=15).draw(
    np.random.default_rng(0)
)[0]


def fitted(formula, frame=FRAME, **options):
    return gsr.SphericalRegression.from_formula(formula, frame, units="degrees", **options).fit()


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("decinc(dec, inc) ~ x + cor(u, t, neighbours=4) | x", {"precision": "sd(sd)"}),
        ("angle(dec) ~ s(x, k=5) + cor(t, order=1.5, neighbours=3)", {"family": "t"}),
        (
            "decinc(dec, inc) ~ x + re(track) + cor(t, by=track, neighbours=3)",
            {"link": "projected", "family": "vmf", "robust": True, "symmetry": "polarity"},
        ),
        (
            "decinc(dec, inc) ~ x + cor(t, order=2.5, neighbours=2)",
            {"link": custom.Linear(), "family": custom.ScaledCauchy(), "penalty": None},
        ),
    ],
)
def test_the_kernel_has_the_derivatives_of_the_readable_form(formula, options, monkeypatch):
    fit = fitted(formula, **options)._estimate
    monkeypatch.setattr(_dependent, "BLOCK", 32)  # so that neighbours lie in other patches
    objective, x = on_manifold(fit.spec, fit.params, data := fit.design.data)
    x = Iterate(objective, x).moved(np.random.default_rng(0).normal(0, 0.03, objective.space.dim)).x
    own, readable = (Iterate(k, x) for k in (objective, TextbookObjective(objective.chart, data)))
    assert own.cost == pytest.approx(readable.cost, abs=1e-8)
    assert_allclose(own.gradient, readable.gradient, rtol=1e-7, atol=1e-7)
    assert_allclose(own.hessian, readable.hessian, atol=1e-8 * np.abs(own.hessian).max())


@pytest.mark.parametrize("p", [2, 3, 5])
def test_a_neighbour_is_carried_by_log_transport_and_exp(p):
    a, b, y = unit(np.random.default_rng(p).normal(size=(3, 50, p)))
    assert_allclose(rotated(a.T, b.T, y.T).T, exp(b, transport(a, b, log(a, y))), atol=1e-9)


@pytest.mark.parametrize("options", [{"family": "t"}, {"symmetry": "axial", "robust": True}])
def test_the_density_of_a_whole_series_integrates_to_one(options):
    """Over three rows on the circle, with errors so wide that they pass the antipode."""
    frame = Field(n=80, scatter=70, is_circular=True).draw(np.random.default_rng(1))[0]
    fit = fitted("angle(dec) ~ x + cor(t)", frame, **options)._estimate
    grid, rows = np.linspace(0, 2 * np.pi, 40, endpoint=False), fit.design.data.take([3, 20, 33])
    angles = np.stack(np.meshgrid(grid, grid, grid), axis=-1).reshape(-1, 3)
    many = rows.take(np.tile(np.arange(3), len(angles)))
    sites = np.vstack([np.arange(many.n) // 3, many.sites[1] / 3])
    many = replace(many, y=from_angle(angles.ravel(), units="radians").T, sites=sites)
    densities = np.exp(logpdf_at(fit.params, many).reshape(-1, 3).sum(axis=1))
    assert densities.mean() * (2 * np.pi) ** 3 == pytest.approx(1, abs=2e-3)


def test_known_errors_are_a_further_nugget():
    """With every neighbour and small scatter, it is the Gaussian likelihood."""
    frame = FRAME.assign(dec=(FRAME["dec"] - 100) / 300, sd=FRAME["sd"] / 300)
    formula = "angle(dec) ~ cor(u, t, order=0.5, neighbours=59)"
    fit = fitted(formula, frame, precision="sd(sd)", family="vmf")
    *ranges, nugget = fit.correlation()["estimate"]
    near = np.exp(-cdist(*[frame[["u", "t"]] / ranges] * 2))
    covariance = ((1 - nugget) * near + nugget * np.eye(60)) / fit.errors.kappa
    covariance += np.diag(1 / fit.model.precision)
    errors = np.radians(frame["dec"] - fit.predict(frame, cor=False, coordinates=True)["dec"])
    errors = np.angle(np.exp(1j * errors))
    exact = errors @ np.linalg.solve(covariance, errors) + np.linalg.slogdet(covariance)[1]
    assert fit.loglik == pytest.approx(-(exact + 60 * np.log(2 * np.pi)) / 2, abs=1e-3)


@pytest.mark.filterwarnings("ignore")  # statsmodels' own
def test_a_series_agrees_with_a_state_space_model():
    loglik, *others = exact_series(np.random.default_rng(0)).values()
    assert abs(loglik) < 0.4
    assert np.abs(others).max() < 0.05


@pytest.mark.parametrize(("options", "tolerance"), [(", neighbours=79", 0.01), ("", 0.5)])
@pytest.mark.slow
def test_a_map_agrees_with_a_dense_cholesky_factor(options, tolerance):
    loglik, *others = exact_map(np.random.default_rng(0), 80, options).values()
    assert abs(loglik) < tolerance
    assert np.abs(others).max() < max(tolerance / 5, 0.005)


@pytest.mark.parametrize("options", [{}, {"symmetry": "polarity"}])
def test_a_simulated_series_has_the_innovations_that_were_drawn(options, monkeypatch):
    monkeypatch.setattr(_conditioning, "BLOCK", 32)
    fit = fitted("decinc(dec, inc) ~ x + cor(u, t, neighbours=20)", **options)
    data = fit._estimate.design.data
    found = innovations(fit.params, data.with_response(fit.simulate(3).T))
    mean, rng = fit.predict(cor=False), np.random.default_rng(3)
    drawn = sample_around(fit.params, found, mean, rng)
    assert_allclose(found.y.T, drawn, atol=1e-9)


def test_wide_errors_fade_where_the_neighbours_disagree():
    """Without that, this fit turns a centre to its response and reports too narrow a band."""
    design = Field(scatter=60, is_circular=True)
    fit = design.fit(design.draw(np.random.default_rng(23))[0])
    assert fit.converged and np.degrees(gsr.confidence_region(fit).radii).min() > 15
    # The scores of a density have a mean of zero, if it is the one that the rows are drawn from.
    errors, data = fit.errors, fit._estimate.design.data
    wider = changed(fit.params, errors=errors.family._build(0.3, dict(errors.shape), 2))
    draws = (sample_at(wider, data, np.random.default_rng(seed)) for seed in range(30))
    rows = [innovations(wider, data.with_response(y.T)) for y in draws]
    kappa = np.concatenate([0.3 / each.unexplained[0] for each in rows])
    cosines = np.concatenate([np.vecdot(each.y.T, fit.predict(cor=False)) for each in rows])
    is_faded = kappa < 0.5 * np.median(kappa)
    assert is_faded.sum() > 300
    assert (cosines - ive(1, kappa) / ive(0, kappa))[is_faded].mean() == pytest.approx(0, abs=0.08)
