"""The problems on which `ablation` judges a heuristic. Each suite gives a row for each problem."""

import contextlib
import io
import re
import time
import warnings

import numpy as np
import pandas as pd
import pytest

import geosphreg as gsr
from tests import reference
from tests.benchmarks import coverage, learners
from tests.benchmarks.report import header, row
from tests.problems import problem
from tests.surfaces import around, named, rule, spoilt, unit, wavy, wavy_mean

WORK = "Starts", "Iterations", "Parameters"


def searched(model, seed, n_starts=None):
    began, fit = time.process_time(), model.fit(n_starts=n_starts, seed=seed)
    seconds = time.process_time() - began
    return {"loglik": fit.loglik if fit.converged else -1e9, "seconds": seconds}


def search(seed):
    """The reference problems, and generated ones that the search's own benchmark does not use."""
    for name in reference.values("search/problems"):
        yield searched(reference.search_problem(name)[0], seed)
    for number in range(1000, 1112):
        yield searched(gsr.SphericalRegression(**problem(number)[1]), seed)


def real_data(seed):
    """The real reference problems with oval errors, on eight seeds. They are the most rugged."""
    listed = reference.values("search/problems")
    names = [
        k for k in listed if listed[k]["family"] == "svmf" and not k.startswith(("sim", "loop"))
    ]
    for model in (reference.earthquakes(), *(reference.search_problem(k)[0] for k in names)):
        yield from (searched(model, 8 * seed + k) for k in range(8))


def idle_column(seed):
    """A mean that loops round the circle, with a second covariate that is noise."""
    loop = reference.search_problem("loop_circle")[0]
    for number in range(40):
        xe = np.column_stack([loop.xe, np.random.default_rng(number).normal(size=len(loop.y))])
        yield searched(gsr.SphericalRegression(loop.y, xe=xe, family="vmf"), 40 * seed + number)


def few_starts(seed):
    """As folds and replicates make them."""
    for number in range(1000, 1420):
        if number % 2:
            arguments = problem(number, (60, 200))[1]
        else:
            sample = gsr.datasets.simulate(100, 3, 3, number % 4 // 2, seed=number)
            arguments = {"y": sample.y, "xs": sample.xs, "xe": sample.xe}
        yield searched(gsr.SphericalRegression(**arguments), seed, 1 + 3 * (number % 3 == 0))


def many_rows(seed):
    for number in (number for number in range(1000, 1147) if number % 7 != 6):  # hands are few
        yield searched(gsr.SphericalRegression(**problem(number, (3000, 15_000))[1]), seed)


def mixtures(seed):
    """With few starts, as tuning makes them."""
    damages = [
        ({"reversals": 0.3}, {"symmetry": "polarity"}),
        ({"reversals": 0.5}, {"symmetry": "axial"}),
        ({"outliers": 0.1}, {"robust": True}),
    ]
    for number in range(1000, 1360):
        arguments, (damage, options) = problem(number, (60, 150))[1], damages[number % 3]
        y = spoilt(arguments["y"], np.random.default_rng(number), **damage)
        yield searched(gsr.SphericalRegression(**arguments | {"y": y}, **options), seed, 4)


def tables():
    """Real ones, more hands, three with wide scatter, a wavy mean, and a flat one."""
    yield from (frame for _, frame in (*learners.real(), *learners.others()))
    for pair in (("2_3", "0_2"), ("11_12", "7_8"), ("15_16", "14_15"), ("18_19", "10_11")):
        yield learners.hands(*pair)
    for name in ("songbirds", "zebrafish", "windfarm"):
        yield reference.table(f"field/{name}").filter(regex=r"^(y|xs|xe)\d")
    yield from (wavy(n, seed=n) for n in (60, 300))
    for n in (50, 300):
        x = (rng := np.random.default_rng(n)).normal(size=(n, 3))
        mean = unit(np.column_stack([np.ones(n), 0.2 * x[:, :2]]))
        yield named(y=around(mean, [0.1, 0.2, 0.08], rng), xe=x)


def simulated():
    """Formulas, with rows to fit and 300 more to judge by."""
    for number in (k for k in range(1000, 1028) if k % 7 != 6):
        blocks = {k: v for k, v in problem(number, (340, 400))[1].items() if np.ndim(v)}
        formula = rule(frame := named(**blocks).sample(frac=1, random_state=0))
        yield formula if number % 7 in (3, 4) else formula.split(" + s(")[0], frame
    for seed, (n, q) in enumerate(((30, 12), (60, 12), (40, 6), (100, 6))):
        x, rng = np.random.default_rng(seed).normal(size=(n + 300, q)), np.random.default_rng(seed)
        mean = unit(np.column_stack([np.ones(len(x)), 0.06 * x @ rng.normal(size=(q, 2))]))
        idle = unit(rng.normal(size=(len(x), 3)) + 2 * np.eye(3)[0])[:, : 3 * (q == 6)]
        frame = named(y=around(mean, [0.1, 0.25, 0.05], rng), xs=idle, xe=x)
        yield rule(frame).split(" + s(")[0], frame
    for n in (60, 200, 1000, 8000):
        x = (rng := np.random.default_rng(n)).uniform(-2, 2, (n + 300, 3))
        site = rng.integers(12, size=len(x))
        waves = [0.15 * np.sin(7 * x[:, 0]), 0.1 * rng.normal(size=12)[site] + 0.1 * x[:, 1] ** 2]
        y = around(unit(np.column_stack([np.ones(len(x)), *waves])), 0.08, rng)
        yield (
            "xyz(y1, y2, y3) ~ s(xe1) + s(xe2) + s(xe3) + re(site)",
            named(y=y, xe=x).assign(site=site),
        )


def scored(formula, splits, seed):
    scores = []
    for train, test in splits:
        fit = gsr.SphericalRegression.from_formula(formula, train).fit(seed=seed)
        x, y = learners.split(test)
        error = np.sum((fit.predict(x) - y) ** 2, axis=1).mean()
        logpdf, report = fit.params.logpdf(y, **fit.model.design(x)).mean(), fit.search
        starts = report.independent + report.hops if report else 0
        scores.append((error, logpdf, fit.converged, starts, fit.n_iterations, fit.n_params))
    names = "error", "logpdf", "converged", *WORK
    return dict(zip(names, np.mean(scores, axis=0), strict=True))


def held_out(formula, frame, seed):
    """Five folds of a small table, and two of a large one, which is cut to 600 rows."""
    frame = frame.sample(min(len(frame), 600), random_state=0)
    folds, count = np.arange(len(frame)) % 5, 5 if len(frame) < 100 else 2
    return scored(formula, [(frame[folds != k], frame[folds == k]) for k in range(count)], seed)


def tuning(seed):
    """Each table with a smooth, and the small ones without; then the simulated problems."""
    for frame in tables():
        yield held_out(rule(frame), frame, seed)
        if len(frame) < 100:
            yield held_out(rule(frame).split(" + s(")[0], frame, seed)
    for formula, frame in simulated():
        yield scored(formula, [(frame[300:], frame[:300])], seed)


def covered(fit, new, mean, response, values=None):
    """The share of each kind of 95% statement that holds its truth."""
    found = {
        "Mean": gsr.confidence_region(fit, *new).contains(mean).mean(),
        "Response": gsr.prediction_region(fit, *new).contains(response).mean(),
        "Radius": gsr.prediction_region(fit, *new).radii.mean(),
    }
    if values is not None:
        hits = coverage.holds(fit.conf_int(), values)
        found |= {"Intervals": hits.mean(), "κ": float(hits[0])}
    return found


def inference(seed):
    """The paper's two designs; its real earthquakes; and smooths, with few rows and with many."""
    for design in coverage.DESIGNS[:2]:
        truth = coverage.truth_of(design)
        for rng in np.random.default_rng([seed, 7]).spawn(50):
            fit = gsr.SphericalRegression(truth.simulate(rng), truth.model.xs, truth.model.xe).fit(
                n_starts=16
            )
            found = covered(
                fit, (), truth.predict(), truth.simulate(rng), coverage.true_values(truth, fit)
            )
            yield {f"{design.split(',')[0]}: {name}": value for name, value in found.items()}
    quakes = reference.earthquakes()
    for test in np.array_split(np.random.default_rng(seed).permutation(42), 21):
        fit = gsr.SphericalRegression(
            np.delete(quakes.y, test, 0), xe=np.delete(quakes.xe, test, 0)
        ).fit(n_starts=16)
        region = gsr.prediction_region(fit, xe=quakes.xe[test])
        yield {"Real earthquakes: Response": region.contains(quakes.y[test]).mean()}
    for n in (40, 300):
        for number in range(100 * seed, 100 * seed + 20):
            x, y = learners.split(frame := wavy(n + 200, seed=number))
            fit = gsr.SphericalRegression.from_formula(rule(frame), frame[:n]).fit()
            found = covered(fit, (x[n:],), wavy_mean(x[n:].to_numpy(), 3), y[n:])
            yield {f"Smooth, n = {n}: {name}": value for name, value in found.items()}


def run(suite, seed):
    warnings.simplefilter("ignore")
    gsr.SphericalRegression.from_formula(rule(wavy(30)), wavy(30)).fit()  # loads the kernels
    return list(globals()[suite](seed))


def first_failure(paths):
    """The name of the first test under those folders or files of tests/ that fails."""
    with contextlib.redirect_stdout(io.StringIO()) as output:
        pytest.main(
            ["-xq", "-m", "", "-p", "no:cacheprovider", *(f"tests/{k}" for k in paths.split())]
        )
    return "".join(re.findall(r"^FAILED \S+::(\w+)", output.getvalue(), re.MULTILINE))


def of_searches(tables):
    best = pd.concat([table["loglik"] for table in tables.values()], axis=1).max(axis=1)
    for table in tables.values():
        gap = best - table["loglik"]
        yield {f"Within 0.5, of {len(best)}": sum(gap <= 0.5), "Short by over 5": sum(gap > 5)}


def of_predictions(tables):
    control = tables["nothing"]
    for table in tables.values():
        ratio, gain = table["error"] / control["error"], table["logpdf"] - control["logpdf"]
        yield {
            "Error": f"{np.exp(np.log(ratio).mean()):.3f}",
            "Errors up, down": f"{sum(ratio > 1.03)}, {sum(ratio < 0.97)}",
            "Log densities down, up": f"{sum(gain < -0.1)}, {sum(gain > 0.1)}",
            "Unconverged": f"{1 - table['converged'].mean():.1%}",
        } | {k: f"{table[k].sum() / control[k].sum():.2f}" for k in WORK}


def of_coverage(tables):
    for table in tables.values():
        yield {
            k: f"{v:.2f}" if "Radius" in k else f"{100 * v:.0f}" for k, v in table.mean().items()
        }


def tabulate(suite, results):
    if suite == "tests":
        rows = [
            {"The first test to fail": f"`{name}`" if name else "None"} for name in results.values()
        ]
    else:
        tables = {name: pd.DataFrame(found) for name, found in results.items()}
        rows = list(
            {"tuning": of_predictions, "inference": of_coverage}.get(suite, of_searches)(tables)
        )
        for cells, table in zip(rows, tables.values(), strict=True):
            if "seconds" in table:
                cells["Time"] = f"{table['seconds'].sum() / tables['nothing']['seconds'].sum():.2f}"
    header("Without", *rows[0])
    for name, cells in zip(results, rows, strict=True):
        row(name, *cells.values())
