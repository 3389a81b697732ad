"""The study of routes: ``python -m tests.benchmarks.routes [starts] [searches] [own]``.

With no argument it runs all three parts.
"""

import sys
import warnings
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import geosphreg as gsr
from geosphreg.comparison._result import REACHED
from geosphreg.comparison._statistics import Interval, effects
from geosphreg.models._report import number
from geosphreg.solvers._status import CONVERGED
from tests import reference
from tests.benchmarks.report import begin, duration, header, row, timed
from tests.tutorials import defined

#: For each group of problems. A share of so many has a standard error under 0.03.
STARTS = 288
PARAMETERISATIONS = ["manifold", "omega", "exponential", "cayley", "polar"]
SOLVERS = ["trust-regions", "arc", "lbfgs", "slsqp", "conjugate-gradient", "steepest-descent"]
VARIANTS = ["manifold-log", "exponential-fixed", "cayley-fixed", "polar-fixed"]
TUNED = list(product(PARAMETERISATIONS, SOLVERS[:3]))
ROUTES = [
    *product(PARAMETERISATIONS, SOLVERS[:4]),
    *product(VARIANTS, SOLVERS[:1]),
    ("manifold", gsr.solvers.LBFGS(refresh=None)),
]
#: These take so many iterations that they are run on the simulated problems alone.
SLOW = list(product(PARAMETERISATIONS, SOLVERS[4:]))
#: Their best optima have b01 opposite the data, and a scale above 100.
LARGE_SCALES = ("loop", "eifel")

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


def simulated(case, seed):
    """A model, and the best log-likelihood known for it."""
    made = model(*case, seed)
    return made, made.fit().loglik


def paper(maker):
    made = maker()
    return made, made.fit().loglik


def small(index):
    made, expected = reference.problem(index)
    return made, expected["loglik_best_known"]


def groups():
    names = list(reference.values("search/problems"))
    listed = {name: partial(reference.search_problem, name) for name in names}
    large = [listed.pop(name) for name in names if name.startswith(LARGE_SCALES)]
    hard = [listed.pop(name) for name in names if name.startswith("sim")]
    papers = [partial(paper, made) for made in (reference.midatlantic, reference.earthquakes)]
    return {
        "Simulated": [partial(simulated, *each) for each in product(CASES.values(), range(3))],
        "Many optima": hard,
        "Real": [*papers, *listed.values()],
        "Large scales": large,
    }


def in_parallel(function, jobs):
    def quietly(job):
        warnings.simplefilter("ignore", gsr.GeosphregWarning)
        return function(*job)

    return Parallel(-1)(delayed(quietly)(job) for job in jobs)


def single_starts(group, seed, problem, count):
    made, best = problem()
    routes = ROUTES + SLOW * (group == "Simulated")
    result = gsr.compare_parameterisations(made, count, seed, routes=routes)
    runs = result.runs.assign(group=group, converged=result.runs["status"].isin(CONVERGED))
    best = max(best, runs["loglik"][runs["converged"]].max())
    return runs.assign(
        reached_best=runs["converged"] & (runs["loglik"] > best - 2 * REACHED),
        start=[f"{group} {seed} {start}" for start in runs["start"]],
    )


def starts():
    """Every route from the same independent starts."""
    jobs = [
        (group, seed, problem, -(-STARTS // len(problems)))
        for group, problems in groups().items()
        for seed, problem in enumerate(problems)
    ]
    runs = pd.concat(in_parallel(single_starts, jobs))
    sizes = runs.groupby("group", sort=False)["start"].nunique()
    print(f"\nStarts: {sizes.to_dict()}")
    more = "Converged, %", "Spurious, %", "Iterations", "Milliseconds"
    header("Parameterisation", "Solver", *sizes.index, *more)
    for names, own in runs.groupby(["parameterisation", "solver"], sort=False):
        reached = own.groupby("group")["reached_best"].mean().reindex(sizes.index)
        row(
            *names,
            *(number(100 * share, ".0f") for share in (*reached, own["converged"].mean())),
            f"{100 * own['spurious'].mean():.1f}",
            f"{own['iterations'].median():.0f}",
            f"{1000 * own['seconds'].median():.1f}",
        )
    header("Choice", "Against", "At the best, points", "Iterations", "Time")
    tuned = runs[runs["solver"].isin(SOLVERS[:3])]
    found = [effects(tuned).loc["parameterisation"], effects(runs).loc["solver"]]
    for name, effect in pd.concat(found).iterrows():
        change = 100 * np.array(Interval.of(effect, "share_best"))
        ratios = (Interval.of(effect, ratio) for ratio in ("iterations", "seconds"))
        cells = ("{:.2f} ({:.2f} to {:.2f})".format(*ratio) for ratio in ratios)
        row(name, effect["against"], "{:+.1f} ({:+.1f} to {:+.1f})".format(*change), *cells)


def default_searches(group, problem):
    made, best = problem()
    made.fit(n_starts=1)  # loads the compiled code
    found = [timed(made.fit, parameterisation=p, solver=s) for p, s in TUNED]
    moves = [np.nan] * len(TUNED)
    if group == "Small":
        moves = [max(moved(fit, pair) for pair in TUNED) for _, fit in found]
    return [
        {"group": group, "route": " | ".join(pair), "seconds": seconds, "moved": move}
        | {"reached": fit.converged and fit.loglik > best - 2 * REACHED}
        for pair, (seconds, fit), move in zip(TUNED, found, moves, strict=True)
    ]


def moved(fit, pair):
    """How much the log-likelihood changes when another route sets out from `fit`."""
    again = fit.model.fit(start=fit, parameterisation=pair[0], solver=pair[1])
    return abs(again.loglik - fit.loglik) if again.converged else np.inf


def searches():
    """The default search by each route, on problems whose best optimum is known."""
    problems = {"Small": [partial(small, index) for index in range(1, 11)], **groups()}
    del problems["Simulated"]
    jobs = [(group, problem) for group, own in problems.items() for problem in own]
    runs = pd.DataFrame([run for each in in_parallel(default_searches, jobs) for run in each])
    counts = (f"{group}, of {len(own)}" for group, own in problems.items())
    header("Parameterisation", "Solver", *counts, "Median time")
    for route, own in runs.groupby("route", sort=False):
        reached = own.groupby("group", sort=False)["reached"].sum()
        row(route, *reached, duration(own["seconds"].median()))
    print(f"\nFrom one route's optimum, another moved by at most {runs['moved'].max():.1e}.")


def own():
    """The parameterisation of tutorial 9: one local fit, with all that is done to prepare it."""
    gram_schmidt = defined(9, "GramSchmidt")()
    header("Case", "Compiled", "Autograd", "Ratio")
    for name in ("p = 3, both", "p = 5, both", "n = 1,000"):
        made = model(*CASES[name], seed=0)
        start = made.fit(n_starts=1, max_iterations=3)
        fit = partial(made.fit, start=start, parameterisation=gram_schmidt)
        quick, found = min((timed(fit) for _ in range(3)), key=lambda each: each[0])
        slow, textbook = timed(fit, derivatives="autograd")
        assert abs(found.loglik - textbook.loglik) < REACHED
        row(name, duration(quick), duration(slow), f"{slow / quick:.0f}")


if __name__ == "__main__":
    begin()
    for part in (starts, searches, own):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
