"""Speed and memory, as ratios within one run: ``python -m tests.benchmarks.speed [part ...]``."""

import os
import resource
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np

import geosphreg as gsr
from tests import custom, reference
from tests.benchmarks.report import begin, duration, header, row, timed
from tests.problems import problem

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


def against_autograd(name, models, start, pairs, method="manifold"):
    """The two take turns, so that a drifting machine slows both alike."""
    models[0].fit(method, start)  # the first fit of a shape traces its maps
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
    row(name, duration(tuned), duration(plain) + capped, f"{plain / tuned:,.0f}")


def refits():
    ridge, quakes = ridge_fit(), quake_fit()
    header("One local fit", "Analytic", "Autograd", "Ratio")
    against_autograd("Mid-Atlantic, leave one out", folds(ridge), ridge, 7)
    against_autograd("Earthquakes, bootstrap", resamples(quakes, 120), quakes, 4)
    for method in ("omega", "omega-tr"):
        against_autograd(f"Mid-Atlantic, leave one out, `{method}`", folds(ridge), ridge, 4, method)
    against_autograd("Earthquakes, bootstrap, `omega`", resamples(quakes, 20), quakes, 5, "omega")


def own_starts(sample, options):
    """The built-in model's optimum, and the same in a user's terms."""
    model = gsr.SphericalRegression(sample.y, sample.xs, sample.xe, family="svmf_normalised")
    ours = model.fit(n_starts=4).params
    link = gsr.FittedLink(custom.OwnMobius(), ours.link.shape, ours.link.arrays)
    shape = {"stretch": ours.errors.scales[1:2]}
    errors = gsr.ErrorDistribution(custom.Stretched(), 3, ours.errors.kappa, shape)
    parts = link if "link" in options else ours.link, errors if "family" in options else ours.errors
    return ours, gsr.Parameters(*parts, ours.Gamma0)


def own():
    """A user's code against the same model built in, from the same start, on the same resamples."""
    header("A user's", "Rows", "A replicate", "Built in", "Ratio", "A call of `fit`", "Ratio")
    parts = {"Family": {"family": custom.Stretched()}, "Link": {"link": custom.OwnMobius()}}
    for name, options in (parts | {"Both": parts["Family"] | parts["Link"]}).items():
        for n, count in ((100, 100), (100_000, 4)):
            sample = gsr.datasets.simulate(n, 3, 3, 2)
            starts, rounds = own_starts(sample, options), []
            kinds = [{"family": "svmf_normalised"} | each for each in ({}, options)]
            for kind, start in zip(kinds * 4, starts * 4, strict=True):
                model = partial(gsr.SphericalRegression, xs=sample.xs, xe=sample.xe, **kind)
                fit = model(sample.y).fit(start=start)
                others = [model(starts[0].sample(**fit.model.design(), seed=k)) for k in range(4)]
                replicate = timed(gsr.bootstrap, fit, count, kind="cases")[0] / count
                rounds.append([replicate, mean_time(others, fit)])
            ours, theirs = np.median(np.reshape(rounds[2:], (3, 2, 2)), axis=0)
            ratios = [f"{each:.2f}" for each in theirs / ours]
            cells = (
                duration(theirs[0]),
                duration(ours[0]),
                ratios[0],
                duration(theirs[1]),
                ratios[1],
            )
            row(name, f"{n:,}", *cells)


def searches():
    ridge_fit()  # loading the kernels is not timed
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


def on_threads(count, work):
    os.environ["NUMBA_NUM_THREADS"] = str(count)
    return timed(work)[0]


def cores():
    ridge, quakes = reference.midatlantic(), reference.earthquakes()
    rugged = gsr.SphericalRegression(**problem(3002)[1])
    header("Work", "One core", "Two cores", "Gain")
    for name, work in {
        "Default search, mid-Atlantic": ridge.fit,
        "Default search, earthquakes": quakes.fit,
        "Default search, a bone of the hands": rugged.fit,
        "Default search, 1,000 simulated rows": simulated(1000).fit,
        "200 replicates, earthquakes": partial(gsr.bootstrap, quake_fit(), 200),
    }.items():
        one, two = np.median([[on_threads(k, work) for k in (1, 2)] for _ in range(7)], axis=0)
        row(name, duration(one), duration(two), f"{one / two:.2f}x")
    os.environ["NUMBA_NUM_THREADS"] = "1"


def simulated(n):
    sample = gsr.datasets.simulate(n, 3, 3, 2)
    return gsr.SphericalRegression(sample.y, sample.xs, sample.xe)


def large_fit(n):
    """Runs in a process of its own, whose peak memory includes the data and the interpreter."""
    fit = ridge_fit()
    rows = np.random.default_rng(0).integers(70, size=n)
    xs, xe, y = fit.model.xs[rows], fit.model.xe[rows], np.empty((n, 3))
    for seed, chunk in enumerate(np.array_split(np.arange(n), 20)):
        y[chunk] = fit.simulate(seed, xs=xs[chunk], xe=xe[chunk])

    def turn(threads):
        os.environ["NUMBA_NUM_THREADS"] = threads
        whole, large = timed(lambda: gsr.SphericalRegression(y, xs, xe).fit())
        summary = timed(large.summary)[0]
        local, from_truth = timed(large.model.fit, start=fit)
        return whole, whole + summary, local, abs(from_truth.loglik - large.loglik)

    turns = np.array([[turn("1"), turn("2")] for _ in range(7 if n <= 10**6 else 1)])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    gains = np.median(turns[:, 0, :3] / turns[:, 1, :3], axis=0)
    megabytes = peak * (1 if sys.platform == "darwin" else 1024) / 1e6
    return np.median(turns[:, 0, :3], axis=0), gains, megabytes, turns[..., 3].max()


def sizes():
    works = "Default fit", "With its summary", "One local fit"
    header("Rows", *(cell for work in works for cell in (work, "Two cores")), "Peak memory", "Gap")
    for n in (10**4, 10**5, 10**6, 10**7):
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            seconds, gains, megabytes, gap = pool.submit(large_fit, n).result()
        cells = [
            cell
            for s, gain in zip(seconds, gains, strict=True)
            for cell in (duration(s), f"{gain:.2f}x")
        ]
        row(f"{n:,}", *cells, f"{megabytes:,.0f} MB", f"{gap:.3f}")


def inference():
    ridge = ridge_fit()
    header("Mid-Atlantic", "Time", "Compared with", "Ratio")
    models = folds(ridge)
    bare, whole = np.mean(
        [
            (70 * mean_time(models, ridge), timed(gsr.cross_validate, ridge, start="fit")[0])
            for _ in range(5)
        ],
        axis=0,
    )
    row(
        "Leave one out, from the fit",
        duration(whole),
        f"its bare refits, {duration(bare)}",
        f"{whole / bare:.2f}",
    )
    models = resamples(ridge, 1000)
    gsr.bootstrap(ridge, 500, n_jobs=2)  # starts the workers
    rounds = [
        (
            1000 * mean_time(models, ridge),
            *(timed(gsr.bootstrap, ridge, n_jobs=k)[0] for k in (1, 2)),
        )
        for _ in range(5)
    ]
    bare, one, two = np.mean(rounds, axis=0)
    row(
        "1,000 replicates",
        duration(one),
        f"their bare refits, {duration(bare)}",
        f"{one / bare:.2f}",
    )
    row("The same on two cores", duration(two), "one core", f"{one / two:.2f}")


def processes():
    header("A new process", "Time")
    fit = "import geosphreg as g; s = g.datasets.simulate(); g.SphericalRegression(s.y, s.xs).fit()"
    with tempfile.TemporaryDirectory() as cache:
        empty = os.environ | {"NUMBA_CACHE_DIR": cache}
        for name, code in (
            ("`import geosphreg`", "import geosphreg"),
            ("`import geosphreg.plotting`", "import geosphreg.plotting"),
            ("A default fit, on an empty cache", fit),
            ("The same again", fit),
        ):
            run = [sys.executable, "-c", code]
            row(name, duration(timed(subprocess.run, run, env=empty, check=True)[0]))


if __name__ == "__main__":
    begin()
    os.environ["NUMBA_NUM_THREADS"] = "1"
    for part in (refits, own, searches, cores, sizes, inference, processes):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
