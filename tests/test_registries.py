"""A new term, link, family or kind of uncertainty is one class and one entry of a registry."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import geosphreg as gsr
from geosphreg.families._registry import FAMILIES
from geosphreg.inference.uncertainty._choice import UNCERTAINTIES
from geosphreg.inference.uncertainty._wald import Observed
from geosphreg.links._registry import LINKS
from geosphreg.terms._process import Process
from geosphreg.terms._registry import TERMS
from tests.custom import Linear, Stretched
from tests.surfaces import degrees, unit

pytestmark = pytest.mark.filterwarnings("ignore::geosphreg.GeosphregWarning")


class Cauchy(Process):
    """A smooth with the kernel 1 / (1 + d²)."""

    @classmethod
    def from_call(cls, text, call, part):
        return cls(text, [part(argument, "column") for argument in call.args])

    @property
    def n_lengths(self):
        return len(self.inputs)

    def size(self, data, share):
        return 20

    def correlation(self, u, v, order):
        values = 1 / (1 + np.sum((u[:, None] - v) ** 2, axis=2))
        return values, -(values**2)


class Doubled(Observed):
    name = "doubled"

    def root(self, quantity, along=None):
        return 2 * super().root(quantity, along)


def test_a_term(monkeypatch, tmp_path):
    monkeypatch.setitem(TERMS, "cauchy", Cauchy)
    x, idle = (rng := np.random.default_rng(0)).uniform(-2, 2, (2, 300))
    mean = unit(np.column_stack([np.ones(300), 0.3 * np.sin(3 * x), np.zeros(300)]))
    frame = pd.DataFrame(unit(mean + 0.05 * rng.normal(size=mean.shape)), columns=list("abc"))
    frame = frame.assign(x=x, idle=idle)
    fit = gsr.SphericalRegression.from_formula(
        "xyz(a, b, c) ~ cauchy(x) + cauchy(idle)", frame[:200]
    ).fit()
    assert degrees(fit.predict(frame[200:]), mean[200:]) < 1.5
    assert gsr.confidence_region(fit, frame[200:]).contains(mean[200:]).mean() > 0.8
    assert gsr.anova(fit)["pvalue"].lt(0.01).to_dict() == {"cauchy(x)": True, "cauchy(idle)": False}
    gsr.save(fit, tmp_path / "fit.json")
    assert gsr.load(tmp_path / "fit.json").summary() == fit.summary()


def test_a_link_and_a_family(monkeypatch, tmp_path, sample):
    monkeypatch.setitem(LINKS, "linear", Linear)
    monkeypatch.setitem(FAMILIES, "stretched", Stretched)
    y = sample.y @ gsr.preliminary.standard_frame(sample.y)[:, ::-1]
    options = {"link": "linear", "family": "stretched", "base": "mean", "penalty": 5}
    fit = gsr.SphericalRegression(y, xe=sample.xe, **options).fit(n_starts=1)
    gsr.save(fit, tmp_path / "fit.json")
    assert_array_equal(gsr.load(tmp_path / "fit.json").predict(), fit.predict())
    assert fit.edf < fit.n_params


def test_a_kind_of_uncertainty(monkeypatch, fit):
    monkeypatch.setitem(UNCERTAINTIES, "doubled", Doubled)
    kinds = "doubled", "observed"
    assert_allclose(np.divide(*(fit.conf_int(covariance=k)["std_err"] for k in kinds)), 2)
    regions = (gsr.confidence_region(fit, covariance=k, method="plugin") for k in kinds)
    assert_allclose(np.divide(*(region.radii for region in regions)), 2, rtol=1e-4)
