"""Axes and rotations: ``python -m tests.benchmarks.rotations [part or design ...]``.

Every sample is fitted from scratch. The parts are `levels`, `alignment`, `flights` and `memory`.
"""

import resource
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
import pandas as pd
from scipy.spatial.transform import Rotation
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

import geosphreg as gsr
from geosphreg.geometry import misorientation
from tests import reference, turning
from tests.benchmarks.coverage import by_design, replicated, run_parts
from tests.benchmarks.report import duration, header, row, timed
from tests.turning import QUATERNION, Q, rows, table, tumbling, turn

fitted = gsr.SphericalRegression.from_formula
#: The rows of each sample that are not fitted.
NEW = 30


def covariates(rng, n, gap):
    """With a `gap`, all the new rows are in it."""
    t = rng.uniform(0, 1 - gap, n + NEW)
    t = np.append(t[:n] + gap * (t[:n] > 0.4), 0.4 + gap * t[n:] if gap else t[n:])
    return {"t": t, "idle": rng.normal(size=n + NEW), "site": np.arange(n + NEW) % 12}


def errors(rng, t, sizes, is_series):
    count = len(sizes)
    return (
        turning.series(rng, t, count) if is_series else rng.normal(size=(len(t), count))
    ) * sizes


def axes(rng, sizes, n=150, gap=0, terms="s(t, period=1)", **options):
    """An axis that turns by half a circle, and so meets itself."""
    x = covariates(rng, n, gap)
    frames = turning.half_turn(x["t"], len(sizes) + 1)
    degrees = errors(rng, x["t"], sizes, "cor" in terms)
    degrees += rng.normal(0, 5, (12, len(sizes)))[x["site"]] * ("re(" in terms)
    y = turning.scattered(rng, frames, degrees)
    response, frame = turning.axial_table(y, **x)
    return f"{response} ~ {terms}", frame, y, frames[..., 0], options | {"symmetry": "axial"}


def dykes(rng, n=200):
    """A map whose axes turn by half a circle round one point."""
    x = covariates(rng, n, 0) | {"u": rng.uniform(0, 1, n + NEW)}
    frames = turning.half_turn(np.arctan2(x["t"] - 0.5, x["u"] - 0.5) / (2 * np.pi), 2)
    y = turning.scattered(rng, frames, rng.normal(0, 10, (n + NEW, 1)))
    response, frame = turning.axial_table(y, **x)
    return f"{response} ~ s(t, u)", frame, y, frames[..., 0], {"symmetry": "axial"}


def bodies(rng, sizes=(1, 2, 4), n=150, gap=0, total=360, terms="s(t)", group=None, **options):
    """A body that tumbles."""
    x = covariates(rng, n, gap) | {"sd": rng.uniform(1, 8, n + NEW)}
    degrees, means = errors(rng, x["t"], sizes, "cor" in terms), tumbling(x["t"], total)
    degrees += rng.normal(0, 5, (12, 3))[x["site"]] * ("re(" in terms)
    degrees += rng.normal(size=degrees.shape) * x["sd"][:, None] * ("precision" in options)
    y = rows(means * turn(degrees))
    if options.get("robust"):
        y[: n // 10] = rows(Rotation.random(n // 10, rng=rng))
    frame = table(rng, Rotation.from_quat(y, scalar_first=True), group, **x)
    return f"{QUATERNION} ~ {terms}", frame, y, rows(means), options


DESIGNS = {
    "Axes in the plane": partial(axes, sizes=[10]),
    "Wide scatter": partial(axes, sizes=[30]),
    "30 rows": partial(axes, sizes=[10], n=30),
    "In a gap": partial(axes, sizes=[10], gap=0.2),
    "A map with a singular point": dykes,
    "Lines, oval errors": partial(axes, sizes=[4, 10]),
    "Lines at 12 sites": partial(axes, sizes=[6, 6], terms="s(t, period=1) + re(site)"),
    "Lines in a series": partial(axes, sizes=[6, 6], terms="s(t, period=1) + cor(t)"),
    "A body that tumbles": bodies,
    "30 rotations": partial(bodies, n=30),
    "Rotations in a gap": partial(bodies, gap=0.15),
    "Wide rotations": partial(bodies, sizes=[25, 25, 25]),
    "A wheel": partial(bodies, terms="s(t, period=1)"),
    "12 subjects": partial(bodies, total=60, terms="s(t) + re(site)"),
    "Rotations in a series": partial(bodies, terms="s(t) + cor(t)"),
    "Known errors and outliers": partial(bodies, precision="sd(sd)", robust=True),
    "A cubic crystal": partial(bodies, total=200, group="O", symmetry="cubic", family="t"),
    "A wide hexagonal one": partial(
        bodies, sizes=[8, 8, 8], total=40, group="D6", symmetry="hexagonal"
    ),
}


def sample_of(rng, _, design):
    formula, frame, y, means, options = design(rng)
    fit = fitted(formula + " + idle", frame[:-NEW], **options).fit()
    new = frame[-NEW:]
    return {
        "Means": gsr.confidence_region(fit, new.assign(site=-1)).contains(means[-NEW:]).mean(),
        "New responses": gsr.prediction_region(fit, new).contains(y[-NEW:]).mean(),
        "An idle term is kept": gsr.anova(fit, seed=rng)["pvalue"]["idle"] > 0.05,
        "Converged": fit.converged,
    }


def levels():
    by_design(sample_of, DESIGNS)


def aligned(rng, _, n, spread):
    A, B, R = *Rotation.random(2, rng=rng), turn(rng.normal(0, spread, (n, 3)))
    frame = pd.DataFrame({"y": A * R * B * turn(rng.normal(0, [1, 2, 4], (n, 3))), "r": R})
    fit = fitted("rotation(y) ~ rotation(r)", frame).fit()
    if not (is_chosen := fit._estimate.spec.link.name == "alignment"):
        return {"chosen": False}
    return {
        "chosen": is_chosen,
        **dict(zip("AB", gsr.alignment_region(fit).contains([A, B]), strict=True)),
    }


def alignment():
    header("Rows", "Spread of R", "A R B is chosen", "A is covered", "B is covered")
    for n, spread in ((12, 60), (40, 10), (40, 60), (400, 60)):
        shares = replicated(aligned, 200, n, spread).mean()
        row(n, f"{spread}°", *(f"{100 * each:.0f}" for each in shares))


def by_process(train, test):
    """A Gaussian process on the entries of the matrices, which are projected back."""
    entries = Rotation.from_quat(train[Q].to_numpy(), scalar_first=True).as_matrix().reshape(-1, 9)
    kernel = ConstantKernel() * Matern(nu=1.5) + WhiteKernel(1e-3, (1e-9, 1))
    found = GaussianProcessRegressor(kernel).fit(train[["t"]], entries).predict(test[["t"]])
    left, _, right = np.linalg.svd(found.reshape(-1, 3, 3))
    left[:, :, 2] *= np.linalg.det(left @ right)[:, None]
    return rows(Rotation.from_matrix(left @ right))


def flights():
    rng, t = np.random.default_rng(0), np.linspace(0, 1, 625)
    desk = pd.read_csv(reference.SHARED / "data/field/desk.csv")
    tables = {
        "A body that tumbles": table(rng, tumbling(t) * turn(rng.normal(0, 1, (625, 3))), t=t),
        "A flight, with 3° of noise": turning.flight(rng, 625, 3)[0],
        "A flight, with 0.1°": turning.flight(rng, 625)[0],
        "The camera": desk.rename(columns={f"q{k}": k for k in Q}),
    }

    def ours(train, test):
        return fitted(f"{QUATERNION} ~ s(t)", train, family="t").fit().predict(test)

    header("Table", "Rows", "Error", "Over the process's", "Time", "Over the process's")
    for name, frame in tables.items():
        test = frame.iloc[rng.permutation(len(frame))[: len(frame) // 5]]
        ours(train := frame.drop(test.index), test)  # so that its traces are ready
        times, guesses = zip(*(timed(k, train, test) for k in (ours, by_process)), strict=True)
        own, peer = (np.degrees(misorientation(k, test[Q].to_numpy())).mean() for k in guesses)
        errors = f"{own:.2f}°", f"{own / peer:.2f}"
        row(name, len(train), *errors, duration(times[0]), f"{times[0] / times[1]:.1f}")


def grain(terms, n=100_000):
    u, v = (rng := np.random.default_rng(0)).uniform(0, 1, (2, n))
    means = turn([40, 10, -70]) * turn(np.column_stack([100 * u, 20 * np.sin(4 * v), 30 * u * v]))
    means = means if "s(" in terms else means[[0] * n]
    frame = table(rng, means * turn(rng.normal(0, [0.5, 0.5, 1], (n, 3))), "O", u=u, v=v)
    seconds, fit = timed(fitted(f"{QUATERNION} ~ {terms}", frame, symmetry="cubic").fit)
    error = np.degrees(misorientation(fit.predict(), means, "cubic")).mean()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    return duration(seconds), f"{peak:.2f} GB", f"{error:.3f}°"


def memory():
    header("100,000 cubic orientations", "Time", "Peak", "Error of the mean")
    for terms in ("1", "s(u, v)"):
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            row(f"`~ {terms}`", *pool.submit(grain, terms).result())


if __name__ == "__main__":
    run_parts((levels, alignment, flights, memory), DESIGNS)
