"""Coverage and size at n = 500: ``python -m tests.benchmarks.coverage [part ...]``."""

import sys
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import geosphreg as gsr
from geosphreg.likelihood._reporting import aligned, flat_estimates
from geosphreg.models._regression import core_of
from tests.benchmarks.report import begin, header, row

N, SAMPLES, TESTS, RESAMPLES = 500, 1000, 400, 19
SAMPLE = gsr.datasets.simulate(N, 3, 3, 1, kappa=100, seed=0)
TRUTH, DESIGN = SAMPLE.params, np.column_stack([SAMPLE.xe, np.ones(N)])


def coverage(seed):
    rng = np.random.default_rng([1, seed])
    fit = gsr.SphericalRegression(
        TRUTH.sample(SAMPLE.xs, DESIGN, seed=rng), SAMPLE.xs, SAMPLE.xe
    ).fit(start=TRUTH)
    spec = core_of(fit.model).spec
    truth, hits = flat_estimates(spec, aligned(spec, TRUTH, fit.params)), {}
    for kind in ("observed", "expected", "sandwich"):
        table = fit.conf_int(covariance=kind)
        hits |= {
            (kind, name): hit
            for name, hit in table["lower"].le(truth).mul(table["upper"].ge(truth)).items()
        }
    mean, new = TRUTH.link(SAMPLE.xs, DESIGN), TRUTH.sample(SAMPLE.xs, DESIGN, seed=rng)
    hits["region", "confidence"] = gsr.confidence_region(fit).contains(mean).mean()
    hits["region", "prediction"] = gsr.prediction_region(fit, seed=rng).contains(new).mean()
    return hits


def pvalues(seed):
    """Under von Mises-Fisher errors, and with a covariate that has no effect."""
    rng, truth = (
        np.random.default_rng([2, seed]),
        gsr.Parameters(TRUTH.link, gsr.VonMisesFisher(100)),
    )
    y, wider = (
        truth.sample(SAMPLE.xs, DESIGN, seed=rng),
        np.column_stack([SAMPLE.xe, rng.normal(size=N)]),
    )
    with warnings.catch_warnings(action="ignore", category=gsr.GeosphregWarning):
        null = gsr.SphericalRegression(y, SAMPLE.xs, SAMPLE.xe, family="vmf").fit(start=truth)
        free, fixed = (
            gsr.SphericalRegression(y, SAMPLE.xs, SAMPLE.xe, base=b).fit(start=null)
            for b in ("free", "mean")
        )
        larger = gsr.SphericalRegression(y, SAMPLE.xs, wider, family="vmf").fit(n_starts=2)
        return {
            "vMF against a free base, bootstrap": gsr.likelihood_ratio_test(
                null, free, RESAMPLES, rng, n_starts=1
            ).pvalue,
            "vMF against a fixed base, chi-squared": gsr.likelihood_ratio_test(
                null, fixed, method="chi2"
            ).pvalue,
            "Dropping a covariate, chi-squared": gsr.likelihood_ratio_test(
                null, larger, method="chi2"
            ).pvalue,
        }


def replicated(function, count):
    return pd.DataFrame(Parallel(-1)(delayed(function)(seed) for seed in range(count))).astype(
        float
    )


def intervals():
    shares = 100 * replicated(coverage, SAMPLES).mean()
    header("95% interval or region", "Coverage, %", "Lowest and highest of the quantities")
    for kind in ("observed", "expected", "sandwich"):
        own = shares[[key for key in shares.index if key[0] == kind]]
        row(f"Wald, {kind}", f"{own.mean():.1f}", f"{own.min():.1f} to {own.max():.1f}")
    for kind in ("confidence", "prediction"):
        row(f"{kind.capitalize()} region", f"{shares[[('region', kind)]].item():.1f}", "")


def tests():
    header("Test", "Rejected at 5%, %", "Rejected at 20%, %")
    for name, values in replicated(pvalues, TESTS).items():
        row(name, *(f"{100 * (values <= level).mean():.1f}" for level in (0.05, 0.2)))


if __name__ == "__main__":
    begin()
    for part in (intervals, tests):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
