"""Bands, levels and known precisions: ``python -m tests.benchmarks.bands [part or design ...]``.

Every sample is fitted from scratch. ``--quick`` takes a fifth as many, from other seeds.
"""

import resource
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd

import geosphreg as gsr
from tests.benchmarks.coverage import by_design, run_parts
from tests.benchmarks.report import duration, header, row, timed
from tests.studies import Study, mixed_table

DESIGNS = {
    "A curve": Study(curve=7),
    "A curve, in a gap": Study(curve=7, gap=15),
    "A curve, n = 30": Study(n=30, curve=7),
    "A faint curve": Study(curve=0.8),
    "No curve": Study(curve=0),
    "8 animals": Study(n=48, animals=8, between=6),
    "20 animals": Study(n=160, animals=20, between=6),
    "60 animals of 2 rows": Study(n=120, animals=60, between=3),
    "20 animals, alike": Study(n=160, animals=20, between=0),
    "20 animals, wide scatter": Study(n=200, animals=20, between=15, scatter=25),
    "Known precisions": Study(n=60, known=True, scatter=1.5),
    "Known precisions, no further scatter": Study(n=60, known=True, scatter=0),
    "Known precisions, a curve": Study(curve=7, known=True, scatter=1.5),
    "A curve, animals, precisions and outliers": Study(
        n=160, curve=7, animals=20, between=4, known=True, outliers=0.05
    ),
    "Inexact ages": Study(curve=12, age_errors=True),
}


def holds(interval, value):
    return interval["lower"] <= value <= interval["upper"]


def coverage(rng, number, study):
    frame, new, truth, responses = study.draw(rng)
    fit = study.fit(frame)
    regions = (
        gsr.confidence_region(fit, new, **options).contains(truth)
        for options in ({}, {"level": 0.5}, {"simultaneous": True})
    )
    deviations, name = fit.variance_components(), "re(animal)"
    return {
        "Mean": np.mean(next(regions)),
        "Mean, at 50%": np.mean(next(regions)),
        "Whole curve": np.all(next(regions)),
        "Response": None
        if number % 4
        else np.mean(gsr.prediction_region(fit, new).contains(responses)),
        "Idle term kept": gsr.anova(fit, seed=rng).loc["idle", "pvalue"] > 0.05,
        "sd of the animals": holds(deviations.loc[name], study.between) if study.animals else None,
        "sd of the rows": holds(deviations.iloc[-1], study.scatter),
    }


def bands():
    by_design(coverage, DESIGNS)


def fit_and_summary(n, counts, formula):
    """The seconds that each takes, and the peak of this process in GB."""
    warnings.simplefilter("ignore", gsr.GeosphregWarning)
    small, frame = (mixed_table(np.random.default_rng(0), *k) for k in ((400, 40, 8), (n, *counts)))
    gsr.SphericalRegression.from_formula(formula, small).fit().summary()
    fitting, fit = timed(lambda: gsr.SphericalRegression.from_formula(formula, frame).fit())
    assert fit.status == "regular"
    summary = timed(fit.summary)[0]
    return fitting, summary, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def levels():
    header("Terms", "Rows", "Levels", "Fit", "Summary", "Peak", "Both, over the row above")
    for name, terms, share in (
        ("One", "re(a)", 0),
        ("Nested", "re(a) + re(family)", 0),
        ("Crossed", "re(a) + re(b)", 0.01),
        ("Crossed, both large", "re(a) + re(b)", 0.5),
    ):
        last = np.nan
        for n in (20_000, 200_000):
            counts = n // 10, max(int(share * n / 10), 1)
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                task = pool.submit(fit_and_summary, n, counts, f"decinc(dec, inc) ~ x + {terms}")
                *times, peak = task.result()
            sizes = [counts[0], *[counts[0] // 10] * (name == "Nested"), *counts[1:] * (share > 0)]
            ratio, last = f"{sum(times) / last:.1f}".replace("nan", ""), sum(times)
            text = " and ".join(f"{size:,}" for size in sizes)
            row(name, f"{n:,}", text, *map(duration, times), f"{peak:.2f} GB", ratio)


def mixed_models():
    """The largest relative differences from statsmodels, on 20 tables of each size."""
    from tests.studies import against_statsmodels

    tables = {
        f"{count} levels": pd.DataFrame(
            [against_statsmodels(np.random.default_rng(seed), count) for seed in range(20)]
        )
        for count in (20, 200)
    }
    header("Largest difference from MixedLM", *tables)
    for name in tables["20 levels"]:
        row(name, *(f"{each[name].abs().max():.1%}" for each in tables.values()))


if __name__ == "__main__":
    run_parts((bands, levels, mixed_models), DESIGNS)
