"""Seeded problems from every part of the parameter space, for the search's tests and benchmark."""

from functools import cache

import numpy as np

import geosphreg as gsr
from tests.draws import directions, frame

#: How the mean is made.
KINDS = ("mild", "any pole", "inversion", "smooth", "sites", "outliers", "hands")


def problem(number, sizes=(40, 60, 100, 200, 400, 1200)):
    """The kind, and the arguments of a `SphericalRegression`."""
    rng, kind = np.random.default_rng([11, number]), KINDS[number % len(KINDS)]
    family = rng.choice(["vmf", "svmf"]).item()
    if kind == "hands":
        return kind, {**_hands(rng), "family": family}
    p = rng.choice([2, 3, 3, 3, 3, 4, 5]).item()
    qs, qe = rng.choice([0, 0, p, p, p, 2, 3]).item(), rng.choice([0, 1, 1, 2, 3]).item()
    qe = qe if qs else max(qe, 1)
    n = max(rng.choice(sizes).item(), 12 * p)
    rows = rng.integers(rng.integers(12, 30), size=n) if kind == "sites" else np.arange(n)
    xs = _spherical(rng, n, qs)[rows] if qs else None
    xe = _euclidean(rng, n, qe, rows) if qe else None
    if kind in ("smooth", "sites"):
        mean = _smooth_mean(rng, p, xs, xe)
    else:
        mean = _mobius_mean(rng, p, xs, xe, kind)
    y = _scattered(rng, mean, family)
    if kind == "outliers":
        y[: n // 25] = _unit(y[: n // 25] + 0.7 * directions(rng, n // 25, p))
    return kind, {"y": y, "xs": xs, "xe": xe, "family": family if p > 2 else "vmf"}


def submodels(arguments):
    """Changes to the `arguments` that each give a model nested in theirs."""
    xs, xe = arguments["xs"], arguments["xe"]
    if xs is not None and xe is not None:
        yield from ({"xs": None}, {"xe": None})
    if xe is not None and xe.shape[1] > 1:
        yield from ({"xe": np.delete(xe, j, 1)} for j in range(xe.shape[1]))
    if arguments["family"] != "vmf":
        yield from ({"family": "vmf"}, {"base": "b01"}, {"base": "mean"})


def _unit(rows):
    return rows / np.linalg.norm(rows, axis=-1, keepdims=True)


def _log_uniform(rng, low, high, size=None):
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def _standardised(x):
    return (x - x.mean(axis=0)) / x.std(axis=0, ddof=1)


def _spherical(rng, n, qs):
    """From a patch a few degrees wide to the whole sphere."""
    return _unit(directions(rng, 1, qs) + _log_uniform(rng, 0.03, 5) * rng.normal(size=(n, qs)))


def _euclidean(rng, n, qe, rows):
    """Correlated columns: normal, skewed or, after the first, binary."""
    x = (rng.normal(size=(n, qe)) + 0.6 * rng.normal(size=(n, 1)))[rows]
    for j, form in enumerate(rng.integers(4, size=qe)):
        if form == 0:
            x[:, j] = np.exp(0.7 * x[:, j])
        elif form == 1 and j == 1:
            x[:, j] = x[:, j] > np.median(x[:, j])
    return _standardised(x)


def _mobius_mean(rng, p, xs, xe, kind):
    low, high = {"any pole": (0.05, 5), "inversion": (3, 60)}.get(kind, (0.15, 1.2))
    size, blocks, design = _log_uniform(rng, low, high), {}, None
    if xs is not None:
        pole = xs[0] if kind != "any pole" else directions(rng, 1, xs.shape[1])[0] - xs[0] / 2
        Rs, upper = np.linalg.qr(np.column_stack([pole, frame(rng, xs.shape[1])[:, 1:p]]))
        Rs = Rs * np.sign(np.diag(upper))
        blocks.update(Rs=Rs, beta_s=size * rng.uniform(0.4, 1.3, Rs.shape[1] - 1))
    if xe is not None:
        design, rank = np.column_stack([xe, np.ones(len(xe))]), min(p - 1, xe.shape[1] + 1)
        beta_e = size * rng.uniform(0.1, 0.7, rank)
        blocks.update(Re=frame(rng, design.shape[1], rank), beta_e=beta_e)
    return gsr.MobiusLink(frame(rng, p), **blocks)(xs, design)


def _smooth_mean(rng, p, xs, xe):
    """Random waves in the covariates, which no Möbius link follows."""
    x = _standardised(np.hstack([block for block in (xs, xe) if block is not None]))
    rates = rng.normal(size=(x.shape[1], 6)) * _log_uniform(rng, 0.4, 2) / np.sqrt(x.shape[1])
    waves = np.cos(x @ rates + rng.uniform(0, 7, 6)) @ rng.normal(size=(6, p))
    return _unit(directions(rng, 1, p) + _log_uniform(rng, 0.03, 0.6) * waves)


def _scattered(rng, mean, family):
    """Errors whose axes are transported from a base that may lie anywhere."""
    n, p = mean.shape
    logs = rng.uniform(-0.7, 0.7, p - 1) * (family == "svmf")
    scales = np.exp(np.append(0, logs - logs.mean()))
    z = gsr.ScaledVonMisesFisher(_log_uniform(rng, 4 * p, 1500), scales).sample(n, seed=rng)
    Gamma0 = frame(rng, p)
    tangent = gsr.geometry.transport(Gamma0[:, 0], mean, z[:, 1:] @ Gamma0[:, 1:].T)
    return _unit(z[:, :1] * mean + tangent)


_load_hands = cache(gsr.datasets.load_hands)


def _hands(rng):
    """One bone of real hands on another, and on the pose."""
    hands = _load_hands()
    bones = hands.iloc[:, 1:].to_numpy().reshape(len(hands), -1, 3)
    y, xs = bones.swapaxes(0, 1)[rng.choice(bones.shape[1], 2, replace=False)]
    return {"y": y, "xs": xs, "xe": (hands[["pose"]] == "grab").to_numpy(float)}
