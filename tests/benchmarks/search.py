"""The default search against a very long one: ``python -m tests.benchmarks.search [first count]``.

The search was tuned on the problems numbered below 9,000, so it is judged on later ones.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import geosphreg as gsr
from tests.benchmarks.report import begin, duration, header, row, timed
from tests.problems import KINDS, problem, submodels

LONG = 2000


def share_of_new(fit, long):
    """Of the long search's independent starts, those that `fit.search.chance_of_new` foretells."""
    known = np.array([optimum.loglik for optimum in fit.optima])
    new = [
        optimum.independent
        for optimum in long.optima
        if optimum.status in ("regular", "boundary")
        and optimum.loglik > fit.loglik - 3
        and np.abs(known - optimum.loglik).min() > 1e-3
    ]
    return sum(new) / long.search.independent


def judged(number):
    warnings.simplefilter("ignore", gsr.GeosphregWarning)
    kind, arguments = problem(number)
    model = gsr.SphericalRegression(**arguments)
    long = model.fit(n_starts=LONG, seed=1)
    seconds, fit = timed(model.fit)
    return {
        "number": number,
        "kind": kind,
        "gap": long.loglik - fit.loglik,
        "converged": fit.converged,
        "sure": fit.search.sure,
        "seconds": seconds,
        "foretold": fit.search.chance_of_new,
        "new": share_of_new(fit, long),
    }


def shortfalls(number):
    """How far the default fit ends below that of each submodel."""
    warnings.simplefilter("ignore", gsr.GeosphregWarning)
    arguments = problem(number)[1]
    whole = gsr.SphericalRegression(**arguments).fit()
    parts = [gsr.SphericalRegression(**arguments | each).fit() for each in submodels(arguments)]
    return [part.loglik - whole.loglik for part in parts if part.status == "regular"]


def tabulate(name, runs):
    gap = runs["gap"]
    counts = gap <= 0.5, gap > 5, ~runs["converged"]
    row(name, len(runs), *map(sum, counts), duration(runs["seconds"].median()))


def main(first=9000, count=140):
    begin()
    runs = pd.DataFrame(Parallel(-1)(map(delayed(judged), range(first, first + count))))
    header("Mean", "Problems", "Within 0.5", "Short by over 5", "Unconverged", "Median time")
    for kind in KINDS:
        tabulate(kind, runs[runs["kind"] == kind])
    tabulate("**All**", runs)
    header(
        "The search was",
        "Problems",
        "Within 0.5",
        "Short by over 2",
        "Mean `chance_of_new`",
        "Share that was new",
    )
    for sure, part in runs.groupby("sure", sort=False):
        shares = (f"{part[name].mean():.1%}" for name in ("foretold", "new"))
        row(
            "sure" if sure else "unsure",
            len(part),
            sum(part["gap"] <= 0.5),
            sum(part["gap"] > 2),
            *shares,
        )
    gaps = np.concatenate(Parallel(-1)(map(delayed(shortfalls), range(first, first + count // 2))))
    header("Submodels", "Above their whole model", "By at most")
    row(len(gaps), sum(gaps > 1e-3), f"{gaps.max(initial=0):.2f}")
    print("\nShort by over 0.5:\n", runs[runs["gap"] > 0.5].round(2).to_string(index=False))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
