"""Speed and memory, as ratios within one run: ``python -m tests.benchmarks.speed [part ...]``."""

import resource
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

import geosphreg as gsr
from tests import reference
from tests.benchmarks.report import begin, duration, header, row, timed

CAP = 40  # seconds for one baseline fit


def ridge_fit():
    return reference.midatlantic().fit(start=reference.published("midatlantic"))


def quake_fit():
    return reference.earthquakes().fit(start=reference.published("earthquakes_published"))


def folds(fit):
    model, keep = fit.model, ~np.eye(len(fit.model.y), dtype=bool)
    return [gsr.SphericalRegression(model.y[k], model.xs[k], model.xe[k]) for k in keep]


def resamples(fit, count):
    model = fit.model
    return [
        gsr.SphericalRegression(fit.simulate(seed), model.xs, model.xe) for seed in range(count)
    ]


def mean_time(models, start, **options):
    return np.mean([timed(model.fit, start=start, **options)[0] for model in models])


def against_autograd(name, models, start, pairs, target, method="manifold"):
    """The two take turns, so that a drifting machine slows both alike."""
    plain, tuned = [], []
    for group in np.array_split(np.array(models), pairs):
        plain.append(
            min(
                mean_time(group[:1], start, method=method, derivatives="autograd", max_time=CAP),
                CAP,
            )
        )
        tuned.append(mean_time(group, start, method=method))
    capped = f" ({plain.count(CAP)} of {pairs} capped)" if CAP in plain else ""
    plain, tuned = np.mean(plain), np.mean(tuned)
    row(name, duration(tuned), duration(plain) + capped, f"{plain / tuned:.0f}", target)


def refits():
    ridge, quakes = ridge_fit(), quake_fit()
    header("One local fit", "Analytic", "Autograd", "Ratio", "Target")
    against_autograd("Mid-Atlantic, leave one out", folds(ridge), ridge, 7, 300)
    against_autograd("Earthquakes, bootstrap", resamples(quakes, 120), quakes, 4, 400)
    for method in ("omega", "omega-tr"):
        against_autograd(
            f"Mid-Atlantic, leave one out, `{method}`", folds(ridge), ridge, 4, 5, method
        )
    against_autograd(
        "Earthquakes, bootstrap, `omega`", resamples(quakes, 20), quakes, 5, 5, "omega"
    )


def searches():
    header("From the data alone", "Mid-Atlantic", "Earthquakes")
    cases = {"One start": {"n_starts": 1}, "Default search": {}}
    cases |= {
        f"Default search, `{family}` errors": {"family": family} for family in ("kent", "esag")
    }
    cases |= {
        f"Default search, `{method}` route": {"method": method} for method in ("omega", "omega-tr")
    }
    for name, options in cases.items():
        family = options.pop("family", "svmf")
        models = reference.midatlantic(family=family), reference.earthquakes(family=family)
        row(
            name,
            *(
                duration(np.mean([timed(m.fit, seed=s, **options)[0] for s in range(5)]))
                for m in models
            ),
        )


def large_fit(n):
    """Runs in a process of its own, whose peak memory includes the data and the interpreter."""
    fit = ridge_fit()
    rows = np.random.default_rng(0).integers(70, size=n)
    xs, xe = fit.model.xs[rows], fit.model.xe[rows]
    chunks = enumerate(np.array_split(np.arange(n), 20))
    y = np.vstack([fit.simulate(seed, xs=xs[chunk], xe=xe[chunk]) for seed, chunk in chunks])
    seconds, large = timed(lambda: gsr.SphericalRegression(y, xs, xe).fit())
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )
    shortfall = large.model.fit(start=fit).loglik - large.loglik
    return seconds, peak / 1e6, large.status, shortfall


def sizes():
    ridge = ridge_fit()
    baseline = mean_time(folds(ridge)[::20], ridge, derivatives="autograd")
    header(
        "Rows",
        "Default fit",
        f"In baseline refits ({duration(baseline)})",
        "Peak memory",
        "Status",
        "Below a fit from the truth",
    )
    for n in (10**4, 10**5, 10**6):
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            seconds, megabytes, status, shortfall = pool.submit(large_fit, n).result()
        row(
            f"{n:,}",
            duration(seconds),
            f"{seconds / baseline:.1f}",
            f"{megabytes:.0f} MB",
            status,
            f"{shortfall:.3f}",
        )


def inference():
    ridge = ridge_fit()
    header("Mid-Atlantic", "Time", "Compared with", "Ratio", "Target")
    models = folds(ridge)
    bare, whole = np.mean(
        [(70 * mean_time(models, ridge), timed(gsr.cross_validate, ridge)[0]) for _ in range(5)],
        axis=0,
    )
    row(
        "Leave one out",
        duration(whole),
        f"its bare refits, {duration(bare)}",
        f"{whole / bare:.2f}",
        "at most 1.2",
    )
    models = resamples(ridge, 1000)
    gsr.bootstrap(ridge, 8, n_jobs=2)  # starts the workers
    rounds = [
        (
            1000 * mean_time(models, ridge),
            *(timed(gsr.bootstrap, ridge, n_jobs=k)[0] for k in (1, 2)),
        )
        for _ in range(2)
    ]
    bare, one, two = np.mean(rounds, axis=0)
    row(
        "1,000 replicates",
        duration(one),
        f"their bare refits, {duration(bare)}",
        f"{one / bare:.2f}",
        "at most 1.2",
    )
    row("The same on two cores", duration(two), "one core", f"{one / two:.2f}", "at least 1.7")


def imports():
    header("Import", "Time")
    for code in ("geosphreg", "geosphreg.plotting", "geomstats.geometry.hypersphere"):
        run = [sys.executable, "-c", f"import {code}"]
        row(f"`{code}`", duration(min(timed(subprocess.run, run, check=True)[0] for _ in range(3))))


if __name__ == "__main__":
    begin()
    for part in (refits, searches, sizes, inference, imports):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
