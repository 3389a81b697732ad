"""Series and maps: ``python -m tests.benchmarks.dependence [part or design ...]``.

Every sample is fitted from scratch. ``--quick`` takes a fifth as many, from other seeds.
"""

import resource
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd

import geosphreg as gsr
from tests.benchmarks.coverage import by_design, replicated, run_parts
from tests.benchmarks.report import duration, header, row, timed
from tests.fields import Field, exact_map, exact_series, large_map, long_series

MAP = {"places": ("u", "v"), "reach": 2.0}
DESIGNS = {
    "A series": Field(),
    "40 rows": Field(n=40, reach=3),
    "A range of 30": Field(reach=30),
    "A nugget of 0.7": Field(reach=15, nugget=0.7),
    "Smooth errors": Field(order=1.5, nugget=0.01),
    "Independent errors": Field(nugget=1),
    "Unpenalised": Field(options={"penalty": None, "family": "vmf"}),
    "A trend": Field(trend=12),
    "A curve in x": Field(n=200, curve=6),
    "12 tracks with effects": Field(tracks=12, between=6, reach=3),
    "Wide scatter, on the circle": Field(scatter=60, is_circular=True),
    "A mean that goes round": Field(n=200, period=24, scatter=15, is_circular=True),
    "Known precisions and outliers": Field(known=True, outliers=0.05),
    "A map": Field(**MAP),
    "A map of 50 rows": Field(n=50, **MAP),
    "Space and time": Field(places=("u", "v", "t"), reach=1.5),
}


def coverage(rng, number, design):
    frame, new = design.draw(rng)
    fit, rows = design.fit(frame), frame[:: len(frame) // 10]
    plain = design.fit(frame, design.formula.split(" + cor")[0])
    truth = design.vectors(rows["true"], rows["true_inc"])
    y = design.vectors(new["dec"], new["inc"])
    horizons = {"horizon": 1} if "t" in design.places else {}
    far = new.assign(**{design.places[0]: new[design.places[0]] + 24e3})
    has_far = not design.trend
    ends = fit.correlation().iloc[0] if design.nugget < 1 else None

    def holds(region, *arguments, points, **options):
        return region(*arguments, **options).contains(points).mean()

    return {
        "Mean, without cor": holds(gsr.confidence_region, plain, rows, points=truth)
        if plain.converged
        else None,
        "Mean": holds(gsr.confidence_region, fit, rows, points=truth) if fit.converged else 0,
        "Mean, at 50%": holds(gsr.confidence_region, fit, rows, points=truth, level=0.5)
        if fit.converged
        else 0,
        "Idle term kept": gsr.anova(fit, seed=rng).loc["idle", "pvalue"] > 0.05,
        "Range": None if ends is None else ends["lower"] <= design.reach <= ends["upper"],
        "Near response": holds(gsr.prediction_region, fit, new, points=y, **horizons),
        "Far response": holds(gsr.prediction_region, fit, far, points=y) if has_far else None,
        "Converged": fit.converged,
    }


def levels():
    by_design(coverage, DESIGNS)


def is_warned(frame, formula):
    with warnings.catch_warnings(record=True, action="always") as caught:
        gsr.SphericalRegression.from_formula(formula, frame).fit(n_starts=1)
    return any("are correlated" in str(each.message) for each in caught)


def warned(rng, number, n):
    frame = Field(n=n, nugget=1, places=("u", "v")).draw(rng)[0].rename(columns={"x": "z"})
    frame = frame.rename(columns={"u": "x", "v": "y"})
    dated = frame.assign(day=pd.Timestamp("2030") + pd.to_timedelta(rng.permutation(n), "D"))
    series, formula = Field(n=n, reach=2, nugget=0.3).draw(rng)[0], "decinc(dec, inc) ~ z"
    return {
        "Independent": is_warned(frame, formula),
        "Sorted by a covariate": is_warned(frame.sort_values("z"), formula),
        "Sorted, with a date and a place": is_warned(dated.sort_values("z"), f"{formula} + x + y"),
        "A series with a range of 2": is_warned(series, "decinc(dec, inc) ~ x"),
    }


def warning():
    tables = {f"{n} rows": replicated(warned, 500, n).mean() for n in (30, 100, 500)}
    header("Warned of", *tables)
    for name in tables["30 rows"].index:
        row(name, *(f"{each[name]:.1%}" for each in tables.values()))


def exact():
    cases = {
        "A series": exact_series,
        "A map": exact_map,
        "A map, with every neighbour": lambda rng: exact_map(rng, 100, ", neighbours=99"),
    }
    tables = {
        name: pd.DataFrame([case(np.random.default_rng(seed)) for seed in range(20)]).abs()
        for name, case in cases.items()
    }
    header("Difference from the exact model: median, largest", *tables)
    for name in tables["A map"]:
        row(name, *(f"{k[name].median():.2g}, {k[name].max():.2g}" for k in tables.values()))


def costs(table, n, formula, cor, options):
    """The seconds without cor and with it, the neighbours, and the peak of this process in GB."""
    warnings.simplefilter("ignore", gsr.GeosphregWarning)

    def fitted(text, frame):
        return gsr.SphericalRegression.from_formula(text, frame, units="degrees", **options).fit()

    times, frame = [], table(n)
    for text in (formula, f"{formula} + {cor}"):
        fitted(text, table(300, 1))
        seconds, fit = timed(fitted, text, frame)
        times.append(seconds)
    assert fit.converged
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    return *times, fit._estimate.spec.dependence.neighbours, peak


def irregular_series(n, seed=0):
    return long_series(n, seed, irregular=True)


def speed():
    header("Model", "Rows", "Without cor", "With it", "Ratio", "For a row", "Neighbours", "Peak")
    plain, few, many = "decinc(dec, inc) ~ x", (1000, 10_000), (1000, 10_000, 100_000, 1_000_000)
    for name, table, formula, cor, options, sizes in (
        ("A series", long_series, plain, "cor(t)", {}, many),
        ("At irregular times", irregular_series, plain, "cor(t)", {}, many[:3]),
        ("On the circle", long_series, "angle(dec) ~ x", "cor(t)", {}, many),
        ("With a smooth", long_series, "decinc(dec, inc) ~ s(x)", "cor(t)", {}, many[:3]),
        ("Unpenalised", long_series, plain, "cor(t)", {"penalty": None}, few),
        ("A map", large_map, plain, "cor(u, v)", {}, many[:3]),
    ):
        for n in sizes:
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                without, own, m, peak = pool.submit(costs, table, n, formula, cor, options).result()
            times = duration(without), duration(own), f"{own / without:.1f}"
            row(name, f"{n:,}", *times, f"{1e6 * own / n:.0f} µs", m, f"{peak:.2f} GB")


if __name__ == "__main__":
    run_parts((levels, warning, exact, speed), DESIGNS)
