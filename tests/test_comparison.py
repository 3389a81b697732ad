import numpy as np
import pytest
from numpy.testing import assert_allclose

import geosphreg as gsr
from geosphreg.comparison._paths import _geodesic
from geosphreg.geometry import Stiefel
from geosphreg.geometry._sphere import load_geomstats
from tests.draws import ROUTES, frame


def test_routes_share_their_starts_and_their_judge(fit):
    result = gsr.compare_parameterisations(fit.model, n_starts=4)
    table, traces = result.table, result.traces
    assert list(table.index) == ROUTES
    assert (traces.query("iteration == 0").groupby("start")["loglik"].nunique() == 1).all()
    assert_allclose(table["best_loglik"], fit.loglik, atol=1e-6)
    assert (table[["stationarity", "violation"]] < 1e-8).all(axis=None)
    assert (table["mean_distance"] < 1e-4).all()
    ends = traces.groupby(["route", "start"], sort=False).last()
    feasible = result.runs["violation"].to_numpy() < 1e-8  # any other end is projected
    assert feasible.sum() >= 9
    assert_allclose(ends["loglik"][feasible], result.runs["loglik"][feasible], atol=1e-3)
    assert_allclose(result.spectra["manifold"], np.linalg.eigvalsh(fit.information()), rtol=1e-3)
    assert len(result.spectra["omega"]) == 16
    assert result.spectra["omega"].min() > 0


def test_first_order_solvers_climb_but_are_not_called_converged(vmf_fit):
    result = gsr.compare_parameterisations(
        vmf_fit.model, 1, routes=["manifold"], first_order=True, max_iterations=25
    )
    assert list(result.runs["status"]) == ["regular", "iteration_limit", "iteration_limit"]
    for _, trace in result.traces.groupby("route"):
        assert (np.diff(trace["loglik"]) > -1e-9).all()
        assert trace["loglik"].iloc[-1] > trace["loglik"].iloc[0]


@pytest.mark.parametrize(
    ("shape", "options"),
    [
        ((3, 3, 1), {}),
        ((4, 0, 4), {"base": "b01"}),
        ((3, 4, 0), {"base": "mean"}),
        ((3, 0, 0), {"family": "vmf"}),
    ],
)
def test_path_joins_its_ends(shape, options):
    first, second = (gsr.datasets.simulate(60, *shape, seed=seed) for seed in (0, 1))
    model = gsr.SphericalRegression(first.y, first.xs, first.xe, **options)
    with pytest.warns(gsr.GeosphregWarning):
        ends = [model.fit(start=each.params, max_iterations=1) for each in (first, second)]
    logliks = gsr.likelihood_path(model, *ends, n_points=9)["loglik"]
    assert_allclose(logliks.iloc[[0, -1]], [end.loglik for end in ends], rtol=1e-6)


def test_stiefel_geodesic_is_that_of_geomstats():
    load_geomstats()
    from geomstats.geometry.stiefel import Stiefel as Theirs

    rng = np.random.default_rng(0)
    a, space = frame(rng, 5, 2), Theirs(5, 2)
    velocity = 0.3 * space.to_tangent(rng.normal(size=(5, 2)), a)
    halfway = _geodesic(Stiefel(5, 2), a, space.metric.exp(velocity, a))(0.5)
    assert_allclose(halfway, space.metric.exp(velocity / 2, a), atol=1e-8)
