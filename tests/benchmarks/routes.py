"""The study of the three routes: ``python -m tests.benchmarks.routes``."""

import numpy as np
import pandas as pd

import geosphreg as gsr
from tests.benchmarks.report import begin, header, row

DATA_SETS, STARTS = 3, 10
ROUTES = ["manifold", "omega", "omega-tr"]

#: n, p, qs, qe, kappa, and scales that replace those of the simulated link.
CASES = {
    "p = 2, both": (100, 2, 2, 2, 100, {}),
    "p = 3, spherical": (100, 3, 4, 0, 100, {}),
    "p = 3, Euclidean": (100, 3, 0, 3, 100, {}),
    "p = 3, both": (100, 3, 4, 2, 100, {}),
    "p = 5, spherical": (100, 5, 6, 0, 100, {}),
    "p = 5, Euclidean": (100, 5, 0, 4, 100, {}),
    "p = 5, both": (100, 5, 6, 4, 100, {}),
    "n = 40": (40, 3, 4, 2, 100, {}),
    "n = 1,000": (1000, 3, 4, 2, 100, {}),
    "κ = 10": (100, 3, 4, 2, 10, {}),
    "κ = 10,000": (100, 3, 4, 2, 10_000, {}),
    "Nearly tied, spherical": (100, 3, 4, 0, 1000, {"beta_s": [0.7, 0.699]}),
    "Nearly tied, both": (100, 3, 4, 2, 1000, {"beta_s": [0.7, 0.699], "beta_e": [0.3, 0.299]}),
    "A scale near zero": (100, 3, 4, 2, 100, {"beta_s": [0.9, 0.002], "beta_e": [0.4, 0.002]}),
    "Square Rs and Re": (100, 3, 3, 1, 100, {}),
    "Reduced rank, p = 5": (100, 5, 5, 1, 100, {}),
}


def model(n, p, qs, qe, kappa, scales, seed):
    sample = gsr.datasets.simulate(n, p, qs, qe, kappa=kappa, seed=seed)
    link = gsr.MobiusLink(**{**sample.params.link.arrays, **scales})
    design = np.column_stack([sample.xe, np.ones(n)]) if qe else None
    y = gsr.Parameters(link, sample.params.errors, sample.params.Gamma0).sample(
        sample.xs, design, seed=seed
    )
    return gsr.SphericalRegression(y, sample.xs, sample.xe)


def report(name, runs):
    runs = runs.assign(converged=runs["status"].isin(["regular", "boundary"]))
    routes = runs.groupby("route")
    columns = (
        (100 * routes["reached_best"].mean(), ".0f"),
        (100 * routes["converged"].mean(), ".0f"),
        (routes["iterations"].median(), ".0f"),
        (1000 * routes["seconds"].median(), ".1f"),
        (np.log10(routes["condition"].median()), ".1f"),
    )
    row(
        name,
        *(" / ".join(f"{value:{form}}" for value in column[ROUTES]) for column, form in columns),
    )


if __name__ == "__main__":
    begin()
    header(
        "Case", "At the best, %", "Converged, %", "Iterations", "Milliseconds", "log₁₀ condition"
    )
    everything = []
    for name, case in CASES.items():
        results = (
            gsr.compare_parameterisations(model(*case, seed), STARTS, seed)
            for seed in range(DATA_SETS)
        )
        everything.append(pd.concat(result.runs for result in results))
        report(name, everything[-1])
    report("**All**", pd.concat(everything))
