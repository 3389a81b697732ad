"""Simulations of the mixture errors, of their warnings, and of inference under a penalty.

Name any of `recovery`, `warnings` and `inference` to run those alone.
"""

import sys
from itertools import cycle, islice, product

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import geosphreg as gsr
from tests.benchmarks.report import begin, header, row
from tests.draws import FAMILIES
from tests.surfaces import around, degrees, fit_and_advice, named, spoilt, unit

SHAPES = [(3, 0, 0), (3, 0, 2), (3, 3, 0), (3, 3, 1), (2, 2, 1), (5, 0, 3), (2, 0, 1)]
DAMAGE = {
    "5% outliers": ({"outliers": 0.05}, {"robust": True}, "robust=True"),
    "5% reversed": ({"reversals": 0.05}, {"symmetry": "polarity"}, "polarity"),
    "30% reversed": ({"reversals": 0.3}, {"symmetry": "polarity"}, "polarity"),
    "Axes": ({"reversals": 0.5}, {"symmetry": "axial"}, "axial"),
}


def recovery():
    header("200 rows", "κ over the clean fit's", "Error of the mean over the clean fit's", "Warned")
    for name, (damage, options, word) in DAMAGE.items():
        found = []
        for seed, (shape, family) in enumerate(product(SHAPES, FAMILIES)):
            sample = gsr.datasets.simulate(200, *shape, family=family, seed=seed)
            y, x = spoilt(sample.y, np.random.default_rng(seed), **damage), (sample.xs, sample.xe)
            clean = gsr.SphericalRegression(sample.y, *x, family=family).fit()
            fit = gsr.SphericalRegression(y, *x, family=family, **options).fit()
            truth = sample.params.link(**clean.model.design())
            error = min(
                degrees(sign * fit.predict(), truth) for sign in (1, -1)[: 1 + (word == "axial")]
            )
            advice = fit_and_advice(gsr.SphericalRegression(y, *x, family=family), n_starts=8)[1]
            ratio = fit.errors.kappa / clean.errors.kappa
            found.append((ratio, error, degrees(clean.predict(), truth), word in advice))
        ratios, errors, cleanly, warned = np.transpose(found)
        spread = f"{ratios.min():.2f} to {ratios.max():.2f}"
        row(
            name,
            spread,
            f"{errors.mean() / cleanly.mean():.2f}",
            f"{warned.sum():.0f} of {len(found)}",
        )


def warnings():
    header("Clean rows", "Warned")
    for n in (20, 50, 200, 1000):
        fired = []
        settings = product(SHAPES, (2, 10, 100, 5000), ("vmf", "svmf", "kent", "esag"))
        for seed, (shape, kappa, family) in enumerate(islice(cycle(settings), 336)):
            sample = gsr.datasets.simulate(n, *shape, family=family, kappa=kappa, seed=seed)
            fitted = (family, "vmf", "svmf")[seed // 112]
            model = gsr.SphericalRegression(sample.y, sample.xs, sample.xe, family=fitted)
            fired.append(bool(fit_and_advice(model, n_starts=4)[1]))
        row(n, f"{sum(fired)} of {len(fired)}")


def inference(repeats=100):
    formula = "xyz(y1, y2, y3) ~ xe1 + xe2 + s(xe3) + s(xe4) + re(site)"
    nulls = ["xe2", "s(xe4)", "re(site)"]
    header(
        "Rows", *(f"Size, {k}" for k in nulls), "Power, s(xe3)", "edf, s(xe4)", "Mean", "Response"
    )
    for n in (40, 250, 1000):
        found = []
        for seed in range(repeats):
            rng = np.random.default_rng(seed)
            x = rng.normal(size=(n + 50, 4)) @ np.linalg.cholesky(0.7 * np.eye(4) + 0.3).T
            mean = unit(
                np.column_stack([np.ones(len(x)), 0.2 * x[:, 0], 0.15 * np.sin(2 * x[:, 2])])
            )
            y = around(mean, [0.1, 0.15, 0.08], rng)
            frame = named(y=y, xe=x).assign(site=np.arange(len(x)) % 8)
            fit = gsr.SphericalRegression.from_formula(formula, frame[:n]).fit()
            rejected = gsr.anova(fit, n_resamples=399)["pvalue"][[*nulls, "s(xe3)"]] <= 0.05
            covered = gsr.confidence_region(fit, frame[n:]).contains(mean[n:]).mean()
            held = gsr.prediction_region(fit, frame[n:]).contains(y[n:]).mean()
            found.append([*rejected, fit.smooths()["edf"]["s(xe4)"], covered, held])
        *rates, edf, covered, held = pd.DataFrame(found).mean()
        row(n, *(f"{rate:.0%}" for rate in rates), f"{edf:.1f}", f"{covered:.0%}", f"{held:.0%}")


if __name__ == "__main__":
    begin()
    with threadpool_limits(1):
        for part in sys.argv[1:] or ("recovery", "warnings", "inference"):
            globals()[part]()
