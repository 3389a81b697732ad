import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.decomposition import PCA

import geosphreg as gsr
from geosphreg import geometry, preliminary


@given(st.integers(0, 10**6), st.integers(2, 6))
def test_standard_position(seed, p):
    rng = np.random.default_rng(seed)
    y, counts = geometry.from_vector(rng.normal(1, 0.5, (20, p))), rng.integers(1, 4, 20)
    frame = preliminary.standard_frame(y, counts)
    z = np.repeat(y, counts, axis=0) @ frame
    moments = z[:, 1:].T @ z[:, 1:]
    assert_allclose(frame.T @ frame, np.eye(p), atol=1e-12)
    assert np.linalg.det(frame) > 0 < z[:, 0].mean()
    assert_allclose(z[:, 1:].mean(axis=0), 0, atol=1e-12)
    assert_allclose(moments, np.diag(np.sort(moments.diagonal())[::-1]), atol=1e-10)


def test_principal_components_leave_a_constant_column_alone():
    x = np.random.default_rng(0).normal(3, [1, 5, 2], (40, 3))
    xe = np.insert(x, 1, 1, axis=1)
    centre, frame = preliminary.principal_frame(xe)
    scores = (xe - centre) @ frame
    assert_allclose(scores[:, 1], 1)
    assert_allclose(scores[:, [0, 2, 3]], PCA().fit_transform(x), atol=1e-10)


def test_moment_estimates_find_the_axes_from_the_true_means():
    sample = gsr.datasets.simulate(5000, p=4, qs=4, qe=0, kappa=1000, seed=2)
    truth, means = sample.params, sample.params.link(sample.xs)
    found = preliminary.moment_estimates(sample.y, means, truth.Gamma0[:, 0])
    assert_allclose(abs(found.Gamma0.T @ truth.Gamma0), np.eye(4), atol=0.04)
    assert_allclose([found.kappa, *found.scales], [truth.errors.kappa, *truth.errors.scales], 0.04)
    rotated = truth.rotated_residuals(sample.y, sample.xs)
    assert_allclose(found.variances, np.linalg.eigvalsh(rotated.T @ rotated / 5000)[:0:-1])


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        ([[1, 0], [-1, 0]], {}, "y: the directions cancel"),
        (np.eye(3)[:2], {}, "y: its residuals do not vary along all 2 axes"),
        (np.eye(3), {"mean": np.eye(3)[:2]}, "mean: it has 2 rows but y has 3"),
        (np.eye(3), {"weights": [1, -1, 1]}, "weights: row 1 is negative"),
        (np.eye(3), {"weights": [1, 1]}, "weights: there are 2 of them for 3 rows"),
    ],
)
def test_bad_input_is_named(y, options, message):
    with pytest.raises(gsr.InputError, match=message):
        preliminary.moment_estimates(y, **options)


def test_the_papers_outliers_stand_out_in_standard_coordinates(shared, monkeypatch):
    monkeypatch.setenv("GEOSPHREG_DATA", str(shared / "data"))
    catalogue = gsr.datasets.load_earthquake_catalogue()
    near = catalogue.query("Depth <= 20 and 144 <= Longitude <= 152.5 and -4.1 <= Latitude <= -2")
    y = geometry.from_moment_tensor(near.loc[:, "Mrr":"Mtf"])
    is_kept = (y @ gsr.datasets.load_earthquakes().iloc[:, :5].T.to_numpy()).max(axis=1) > 1 - 1e-12
    z = y @ preliminary.standard_frame(y)
    assert (len(catalogue), len(near), is_kept.sum()) == (318, 50, 42)
    assert not is_kept[[*z[:, 0].argsort()[:5], abs(z[:, 4]).argmax()]].any()
