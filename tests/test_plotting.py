import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot as plt
from numpy.testing import assert_allclose

import geosphreg as gsr
from geosphreg import plotting
from geosphreg.plotting._canvas import View


@pytest.fixture(autouse=True)
def never_shown(monkeypatch):
    monkeypatch.setattr(plt, "show", lambda: pytest.fail("a plot called show"))


def test_each_plot_draws_on_the_axes_it_is_given(fit, vmf_fit):
    comparison = gsr.compare_parameterisations(vmf_fit.model, 2)
    region = gsr.prediction_region(fit, fit.model.xs[:2], fit.model.xe[:2])
    calls = [
        (plotting.globe, fit, {"show_axes": True, "region": region, "zoom": True}),
        (plotting.globe, vmf_fit, {"projection": "equal_area"}),
        (plotting.link_grid, fit.link, {}),
        (plotting.link_grid, gsr.MobiusLink(np.eye(3), beta_e=[1, 1], Re=np.eye(2)), {}),
        (plotting.density, fit.errors, {}),
        (plotting.residuals, fit, {}),
        (plotting.residuals_against, fit, {"covariate": "xs2"}),
        (plotting.qq, fit, {}),
        (plotting.bootstrap_distribution, gsr.bootstrap(fit, 3), {"quantity": "a[2]"}),
        (plotting.bootstrap_distribution, gsr.likelihood_ratio_test(vmf_fit, fit, 2), {}),
        (plotting.convergence, comparison, {"against": "seconds"}),
        (plotting.optima, comparison, {}),
        (plotting.optima, fit, {}),
        (plotting.performance_profile, comparison, {}),
        (plotting.spectra, comparison, {}),
        (plotting.path, gsr.likelihood_path(fit.model, fit, vmf_fit), {}),
    ]
    figure, axes = plt.subplots(4, 4)
    for ax, (plot, subject, options) in zip(axes.flat, calls, strict=True):
        assert plot(subject, ax, **options) is ax
        assert ax.has_data()
    figure.canvas.draw()
    assert len(plt.get_fignums()) == 1


@pytest.mark.parametrize("shape", [(2, 2, 0), (2, 0, 1), (2, 0, 0), (3, 0, 0), (5, 2, 1)])
def test_diagnostic_panel_for_any_fit(shape):
    sample = gsr.datasets.simulate(60, *shape)
    axes = plotting.diagnostics(
        gsr.SphericalRegression(sample.y, sample.xs, sample.xe).fit(start=sample.params)
    )
    assert [ax.has_data() for ax in axes] == [True] * 6


def test_pairs_carry_the_names(quakes):
    axes = plotting.pairs(quakes, colour=quakes.model.xe[:, 2])
    assert (len(axes), axes[-1].get_xlabel(), axes[-1].get_ylabel()) == (10, "m4", "m5")
    with pytest.raises(gsr.InputError, match="p = 3"):
        plotting.globe(quakes)


def test_views_keep_north_up_and_areas_equal():
    east_and_north = gsr.geometry.from_latlon([0, 60], [90, 0])
    assert_allclose(
        View([1, 0, 0], "equal_area")(east_and_north), [[np.sqrt(2), 0], [0, 1]], atol=1e-12
    )
    assert np.isnan(View([1, 0, 0], "orthographic")(np.array([-1.0, 0, 0]))).all()


@pytest.mark.parametrize(
    ("method", "last"), [("manifold", "inner iterations"), ("polar/arc", "ρ"), ("omega", "step")]
)
def test_trace_draws_the_best_run_with_what_its_solver_reports(vmf_fit, method, last):
    trace = gsr.Trace()
    fit = vmf_fit.model.fit(method, n_starts=3, callback=trace)
    axes = gsr.plotting.trace(trace)
    assert axes[-1].get_ylabel().startswith(last)
    assert len(axes[1].lines[0].get_xdata()) == 1 + fit.n_iterations
    with pytest.raises(gsr.InputError, match="run: expected a number from 0 to 2"):
        gsr.plotting.trace(trace, run=3)


def test_dollars_in_column_names_are_not_formulas():
    sample, name = gsr.datasets.simulate(30, 2, 0, 1), "cost_$_per_$^"
    y, xe = pd.DataFrame(sample.y, columns=["$^$", "$_$"]), pd.Series(sample.xe[:, 0], name=name)
    fit = gsr.SphericalRegression(y, xe=xe, family="vmf").fit(n_starts=1)
    ax = plotting.residuals_against(fit, covariate=name)
    assert ax.get_xlabel() == name
    for each in (ax, plotting.circular(fit), plotting.pairs(fit, colour=xe)[0]):
        each.figure.canvas.draw()
