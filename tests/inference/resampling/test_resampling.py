import joblib
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy.stats import chi2

import geosphreg as gsr
from geosphreg import SphericalRegression
from geosphreg.inference.resampling import _bootstrap
from geosphreg.search._local import LocalFitter
from tests import custom


@pytest.mark.parametrize("kind", ["parametric", "cases"])
def test_replicates_are_aligned(kind):
    """With equal scales, and axes whose largest entries tie, canonical forms keep flipping."""
    xs = gsr.datasets.simulate(80, 3, 3, 0).xs
    B0 = np.array([[0, 1, 1], [0, -1, 1], [np.sqrt(2), 0, 0]]) / np.sqrt(2)
    Rs = np.linalg.svd(xs, full_matrices=False)[2].T
    link = gsr.MobiusLink(B0, [0.7, 0.7], Rs * np.sign(xs.sum(axis=0) @ Rs[:, 0]))
    truth = gsr.Parameters(link, gsr.ScaledVonMisesFisher(100, [1, 1.5, 1 / 1.5]), B0)
    fit = SphericalRegression(truth.sample(xs, seed=0), xs, base="b01").fit(start=truth)
    result = gsr.bootstrap(fit, 30, kind=kind)
    assert result.replicates.shape == (30, 2 + len(fit.conf_int(covariance="jackknife")))

    def is_aligned(link):
        cosines = link.B0.T @ fit.link.B0
        in_order = np.trace(cosines[1:, 1:] ** 2) >= np.trace(cosines[1:, :0:-1] ** 2)
        return in_order, (np.diag(cosines) > 0).all()

    assert np.all([is_aligned(params.link) for params in result.params])
    assert not np.all([is_aligned(params.link.canonical()) for params in result.params], 0).any()
    assert all((np.diag(p.Gamma0.T @ fit.params.Gamma0) > 0).all() for p in result.params)


@pytest.mark.slow
def test_workers_and_backends_do_not_change_results(fit):
    distributed = pytest.importorskip("distributed")
    serial = gsr.bootstrap(fit, 8, seed=5).replicates
    assert_frame_equal(gsr.bootstrap(fit, 8, seed=5, n_jobs=2).replicates, serial, check_exact=True)
    searches = [fit.model.fit(n_starts=6, n_jobs=n_jobs) for n_jobs in (1, 2)]
    assert [o.loglik for o in searches[0].optima] == [o.loglik for o in searches[1].optima]
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "n_workers": 1,
        "threads_per_worker": 2,
    }
    with (
        distributed.LocalCluster(**options) as cluster,
        distributed.Client(cluster),
        joblib.parallel_config(backend="dask"),
    ):
        assert_frame_equal(
            gsr.bootstrap(fit, 8, seed=5, n_jobs=-1).replicates, serial, check_exact=True
        )
    assert not gsr.bootstrap(fit, 8, seed=6).replicates.equals(serial)


def test_a_backend_that_cannot_stream_its_results(vmf_fit):
    serial = gsr.bootstrap(vmf_fit, 200, seed=5).replicates
    with joblib.parallel_config(backend="multiprocessing"):
        parallel = gsr.bootstrap(vmf_fit, 200, seed=5, n_jobs=2).replicates
    assert_frame_equal(parallel, serial, check_exact=True)


def test_absurd_counts_are_refused_at_once(fit, vmf_fit):
    for call in (
        lambda n: gsr.bootstrap(fit, n),
        lambda n: gsr.likelihood_ratio_test(vmf_fit, fit, n),
        lambda n: gsr.compare_parameterisations(fit.model, n),
    ):
        with pytest.raises(gsr.InputError, match="1,000,000,000 is past the limit of 1,000,000"):
            call(10**9)


def raising_at(monkeypatch, index, error):
    original, calls = _bootstrap._resample, []

    def replicate(*arguments):
        calls.append(arguments[-1])
        if arguments[-1] == index:
            raise error
        return original(*arguments)

    monkeypatch.setattr(_bootstrap, "_resample", replicate)
    return calls


def test_interrupt_keeps_what_finished_and_a_checkpoint_resumes(fit, tmp_path, monkeypatch):
    path, whole = tmp_path / "run.jsonl", gsr.bootstrap(fit, 23).replicates
    with monkeypatch.context() as patch, pytest.warns(gsr.InterruptedWarning, match="20 of 23"):
        raising_at(patch, 21, KeyboardInterrupt)  # such quick refits finish twenty at a time
        assert gsr.bootstrap(fit, 23, checkpoint=path).n_resamples == 20
    path.write_bytes(path.read_bytes()[:-20])  # as a crash in mid-write leaves it
    calls = raising_at(monkeypatch, None, None)
    assert_frame_equal(gsr.bootstrap(fit, 23, checkpoint=path).replicates, whole, check_exact=True)
    assert calls == [19, 20, 21, 22]
    with pytest.raises(gsr.InputError, match="another run"):
        gsr.bootstrap(fit, 23, seed=1, checkpoint=path)


def test_another_file_is_never_taken_for_a_checkpoint(fit, tmp_path):
    path = tmp_path / "notes.txt"
    path.write_text("keep me")
    with pytest.raises(gsr.InputError, match="no checkpoint"):
        gsr.bootstrap(fit, 2, checkpoint=path)
    assert path.read_text() == "keep me"


def test_an_interrupted_search_returns_its_best(fit, monkeypatch):
    original, calls = LocalFitter.fit, []

    def climb(*arguments, **options):
        calls.append(None)
        if len(calls) == 10:
            raise KeyboardInterrupt
        return original(*arguments, **options)

    monkeypatch.setattr(LocalFitter, "fit", climb)
    monkeypatch.setenv("NUMBA_NUM_THREADS", "2")
    with pytest.warns(gsr.SearchWarning), pytest.warns(gsr.InterruptedWarning):
        assert fit.model.fit().n_params == 16
    assert len(calls) <= 13  # the other thread's, a first start and its last steps


def test_a_failed_replicate_is_kept_with_its_status(fit, monkeypatch):
    raising_at(monkeypatch, 1, np.linalg.LinAlgError("singular"))
    with pytest.warns(gsr.ConvergenceWarning, match="1 failed"):
        result = gsr.bootstrap(fit, 3)
    assert list(result.replicates["status"]) == ["regular", "failed", "regular"]
    assert result.params[1] is None


def test_progress_shows_only_when_asked_or_watched(vmf_fit, capsys):
    gsr.bootstrap(vmf_fit, 2)
    assert capsys.readouterr() == ("", "")
    gsr.bootstrap(vmf_fit, 2, progress=True)
    assert "bootstrap" in capsys.readouterr().err


@pytest.mark.slow
def test_replicates_search_until_the_two_statistics_agree(sample):
    """Under round errors a free base has many optima, which two starts seldom get right."""
    y = gsr.Parameters(sample.params.link, gsr.VonMisesFisher(60)).sample(
        sample.xs, np.column_stack([sample.xe, np.ones(80)]), seed=0
    )
    null, full = (
        SphericalRegression(y, sample.xs, sample.xe, family=k).fit() for k in ("vmf", "svmf")
    )
    for seed in range(2):
        test = gsr.likelihood_ratio_test(null, full, 1, seed)
        assert test.matched_statistic == pytest.approx(test.statistic, abs=0.2)
        assert test.n_starts > 2
    with pytest.warns(gsr.SearchWarning, match="raise max_starts"):
        for seed in range(4):
            gsr.likelihood_ratio_test(null, full, 1, seed, max_starts=2)


def test_dropping_a_covariate_by_bootstrap_and_by_wilks():
    sample = gsr.datasets.simulate(150, 3, 0, 2, family="vmf")
    xe = np.column_stack([np.random.default_rng(0).normal(size=150), sample.xe])
    null, full = (
        SphericalRegression(sample.y, xe=x, family="vmf").fit(n_starts=4) for x in (sample.xe, xe)
    )
    wilks, test = (
        gsr.likelihood_ratio_test(null, full, method="chi2"),
        gsr.likelihood_ratio_test(null, full, 100),
    )
    assert wilks.pvalue == pytest.approx(chi2.sf(2 * (full.loglik - null.loglik), 2))
    assert test.matched_statistic == pytest.approx(test.statistic, abs=1e-5)
    assert test.pvalue == (1 + (test.replicates["statistic"] >= test.matched_statistic).sum()) / 101
    assert test.replicates["statistic"].mean() == pytest.approx(2, abs=0.6)


@pytest.mark.parametrize(
    "smaller",
    [{"xs": None}, {"xe": None}, {"xs": None, "xe": None}, {"xe": None, "link": "orthogonal"}],
)
def test_dropping_whole_blocks_needs_the_bootstrap(sample, vmf_fit, smaller):
    null = SphericalRegression(
        **{"y": sample.y, "xs": sample.xs, "xe": sample.xe, "family": "vmf", **smaller}
    ).fit(n_starts=3)
    with pytest.raises(gsr.InputError, match="'chi2' is not valid"):
        gsr.likelihood_ratio_test(null, vmf_fit, method="chi2")
    assert gsr.likelihood_ratio_test(null, vmf_fit, 3).pvalue == 0.25


def test_wilks_is_refused_for_a_free_base_and_allowed_for_a_fixed_one(fit, vmf_fit, sample):
    with pytest.raises(gsr.InputError, match="not identified"):
        gsr.likelihood_ratio_test(vmf_fit, fit, method="chi2")
    fixed = SphericalRegression(sample.y, sample.xs, sample.xe, base="mean").fit(start=fit)
    assert gsr.likelihood_ratio_test(vmf_fit, fixed, method="chi2").df == 2
    assert gsr.likelihood_ratio_test(fixed, fit, method="chi2").df == 2


def test_models_that_are_not_nested_are_refused(fit, vmf_fit, sample):
    esag = SphericalRegression(sample.y, sample.xs, sample.xe, family="esag").fit(start=fit)
    other = SphericalRegression(sample.y, xe=sample.xe**2, family="vmf").fit(n_starts=1)
    for null, full in ((fit, vmf_fit), (fit, fit), (vmf_fit, esag), (other, fit)):
        with pytest.raises(gsr.InputError, match="not nested"):
            gsr.likelihood_ratio_test(null, full, 2)


@pytest.mark.parametrize("family", ["kent", "esag"])
def test_all_the_inference_for_other_families(sample, fit, family):
    full, null = (
        SphericalRegression(sample.y, sample.xs, sample.xe, family=family, base=base).fit(start=fit)
        for base in ("free", "mean")
    )
    assert (gsr.bootstrap(full, 4).replicates["status"] == "regular").all()
    errors = [gsr.cross_validate(each, 4, start="fit").mse for each in (full, fit)]
    assert errors[0] == pytest.approx(errors[1], rel=0.1)
    assert gsr.likelihood_ratio_test(null, full, 2).replicates["statistic"].notna().all()
    assert gsr.confidence_region(full).contains(fit.predict()).all()
    assert np.corrcoef(gsr.outliers(full)["pvalue"], gsr.outliers(fit)["pvalue"])[0, 1] > 0.95
    assert gsr.case_influence(full)["cook"].notna().all()
    assert gsr.check_axes(full).pvalue > 0.05


def test_a_family_without_a_sampler_says_so(sample, fit):
    own = SphericalRegression(sample.y, sample.xs, sample.xe, family=custom.Stretched()).fit(
        start=fit
    )
    with pytest.raises(gsr.InputError, match=r"sample\(\)"):
        gsr.bootstrap(own, 2)
    assert gsr.bootstrap(own, 1, kind="cases").n_resamples == 1


def test_replicates_that_a_smooths_prior_moves_aside_are_named():
    rng = np.random.default_rng(0)
    (t, x), noise = rng.random((2, 200)), rng.normal(0, 2, (2, 200))
    dec, inc = noise + np.array([20 * np.sin(7 * t), 80 * np.sqrt(x)])
    frame = pd.DataFrame({"t": t, "x": x, "g": np.arange(200) % 2 == 0, "dec": dec, "inc": inc})
    fit = SphericalRegression.from_formula("decinc(dec, inc) ~ g + s(t) + s(x)", frame).fit()
    with pytest.warns(gsr.InferenceWarning, match="priors of the smooths move the replicates"):
        gsr.bootstrap(fit, 30).conf_int()
