"""Series and maps with a known truth. Their errors are exactly Gaussian in a tangent plane."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.spatial.distance import cdist

import geosphreg as gsr
from geosphreg.geometry import exp, from_decinc, to_decinc


def matern(distances, order=0.5):
    d = np.sqrt(2 * order) * distances
    return (1 + d * (order > 1) + d**2 / 3 * (order > 2)) * np.exp(-d)


def gaussian(rng, covariance, count=2):
    root = np.linalg.cholesky(covariance + 1e-10 * np.eye(len(covariance)))
    return (root @ rng.normal(size=(len(root), count))).T


def directions(dec, errors):
    """Points of the equator, moved east and north by `errors` (2, n), all in degrees."""
    means, east = from_decinc(dec, 0 * dec), from_decinc(dec + 90, 0 * dec)
    steps = errors[0, :, None] * east + errors[1, :, None] * from_decinc(0, 90)
    return exp(means, np.radians(steps))


def long_series(n, seed=0, irregular=False):
    """An autoregression with a nugget, in linear time."""
    rng = np.random.default_rng(seed)
    errors = 6 * lfilter([0.19**0.5], [1, -0.9], rng.normal(size=(2, n))) + rng.normal(0, 2, (2, n))
    x, t = rng.normal(size=n), np.arange(n) + irregular * rng.uniform(-0.4, 0.4, n)
    dec = 100 + 3 * x + 3 * np.sin(2 * x) + errors[0]
    return pd.DataFrame({"dec": dec, "inc": errors[1], "x": x, "t": t})


def large_map(n, seed=0):
    """A sum of random waves with an exponential covariance, at one place to a unit of area."""
    rng = np.random.default_rng(seed)
    places, errors, x = rng.uniform(0, n**0.5, (n, 2)), rng.normal(0, 2, (2, n)), rng.normal(size=n)
    for _ in range(200):
        frequency = rng.normal(size=2) / rng.normal() / 5
        errors += 0.6 * np.cos(places @ frequency + rng.uniform(0, 2 * np.pi, (2, 1)))
    u, v = places.T
    return pd.DataFrame({"dec": 100 + 3 * x + errors[0], "inc": errors[1], "x": x, "u": u, "v": v})


@dataclass(frozen=True)
class Field:
    """The mean turns with x. `idle` has no effect, and both vary as slowly as the errors do."""

    n: int = 300
    #: In units in which the rows are one apart, on average.
    reach: float = 5.0
    nugget: float = 0.1
    order: float = 0.5
    #: In degrees, like the sizes of the `trend` in time, the `curve` in x and the tracks' effects.
    scatter: float = 6.0
    trend: float = 0.0
    curve: float = 0.0
    between: float = 0.0
    places: tuple[str, ...] = ("t",)
    tracks: int = 1
    known: bool = False
    outliers: float = 0.0
    is_circular: bool = False
    #: The mean goes all round in so long a time.
    period: float | None = None
    options: dict = field(default_factory=dict)

    @property
    def formula(self):
        terms = ["x", "idle", *["s(t)"] * bool(self.trend), *["s(x)"] * bool(self.curve)]
        terms += ["re(track)"] * bool(self.between)
        terms += [f"s(t, period={self.period})"] * bool(self.period)
        terms += [f"cor({', '.join(self.places)}{', by=track' * (self.tracks > 1)})"]
        return f"{'angle(dec)' if self.is_circular else 'decinc(dec, inc)'} ~ {' + '.join(terms)}"

    def draw(self, rng):
        """The rows to fit; a third as many new ones, later or among them; and the true means."""
        n, k = self.n * 4 // 3, len(self.places)
        sites = rng.uniform(0, (n / self.tracks) ** (1 / k), (n, k))
        sites = sites[sites[:, -1].argsort()] if "t" in self.places else sites
        track, t = rng.integers(self.tracks, size=n), sites[:, -1]
        near = matern(cdist(sites, sites) / self.reach, self.order) * (track[:, None] == track)
        errors = self.scatter * gaussian(rng, (1 - self.nugget) * near + self.nugget * np.eye(n))
        (x, idle), known = gaussian(rng, near), np.exp(rng.uniform(0, 2.5, n)) * self.known
        errors += rng.normal(0, known, (2, n))
        errors += (effects := rng.normal(0, self.between, (2, n))[:, track])
        dec = 100 + 3 * x + self.trend * np.sin(8 * t / t.max()) + self.curve * np.sin(2 * x)
        dec = (dec + 360 * t / self.period) % 360 if self.period else dec
        y = directions(dec, errors * [[1], [not self.is_circular]])
        lost = rng.random(n) < self.outliers * (np.arange(n) < self.n)
        noise = rng.normal(size=(lost.sum(), 3))
        y[lost] = noise / np.linalg.norm(noise, axis=1, keepdims=True)
        columns = dict(zip(("dec", "inc", *self.places), (*to_decinc(y), *sites.T), strict=True))
        frame = pd.DataFrame(columns).assign(x=x, idle=idle, track=track, sd=known)
        frame["true"], frame["true_inc"] = to_decinc(directions(dec, effects))
        return frame[: self.n], frame[self.n :]

    def fit(self, frame, formula=None):
        options = self.options | ({"precision": "sd(sd)"} if self.known else {})
        formula, robust = formula or self.formula, bool(self.outliers)
        return gsr.SphericalRegression.from_formula(
            formula, frame, units="degrees", robust=robust, **options
        ).fit()

    def vectors(self, dec, inc=0.0):
        return from_decinc(dec, inc + 0 * dec)[:, : 3 - self.is_circular]


def exact_series(rng, n=300):
    """Ours and statsmodels' state space, by maximum likelihood, for a tight circular series."""
    from statsmodels.tsa.statespace.structural import UnobservedComponents

    x = rng.normal(size=n)
    errors = lfilter([0.6], [1, -0.8], rng.normal(size=n + 50))[50:] + rng.normal(0, 0.5, n)
    frame = pd.DataFrame({"a": 1 + 0.01 * (0.5 * x + errors), "x": x, "t": np.arange(n)})
    fit = gsr.SphericalRegression.from_formula(
        "angle(a) ~ x + cor(t, order=0.5)", frame, units="radians", link="geodesic", penalty=None
    ).fit()
    peer = UnobservedComponents(
        100 * (frame["a"] - 1), irregular=True, autoregressive=1, exog=np.c_[np.ones(n), x]
    ).fit(disp=False, method="bfgs", maxiter=500)
    noise, shocks, rho, _, slope = peer.params
    variance = noise + shocks / (1 - rho**2)
    ends = fit.predict(pd.DataFrame({"x": [0, 1]}), cor=False)
    return _differences(
        fit, peer.llf + n * np.log(100), -1 / np.log(rho), noise / variance, variance / 1e4,
        100 * np.diff(np.arctan2(*ends.T[::-1]))[0] / slope,
    )  # fmt: skip


def exact_map(rng, n=200, options=""):
    """The same against a dense Cholesky factor, for a tight map on the sphere."""
    from scipy.linalg import solve_triangular
    from scipy.optimize import minimize

    places, x = rng.uniform(0, n**0.5, (n, 2)), rng.normal(size=n)
    errors = 0.3 * gaussian(rng, 0.8 * matern(cdist(places, places) / 3) + 0.2 * np.eye(n))
    y, X = np.radians(errors + np.outer([0.2, 0], x)).T, np.c_[np.ones(n), x]

    def profile(logs):
        scaled, nugget = places / np.exp(logs[:2]), np.sin(logs[2]) ** 2
        root = np.linalg.cholesky((1 - nugget) * matern(cdist(scaled, scaled)) + nugget * np.eye(n))
        slopes, squares, *_ = np.linalg.lstsq(
            *(solve_triangular(root, k, lower=True) for k in (X, y))
        )
        variance = squares.sum() / (2 * n)
        cost = n * np.log(2 * np.pi * np.e * variance) + 2 * np.log(root.diagonal()).sum()
        return cost, variance, slopes[1, 0]

    best = minimize(lambda logs: profile(logs)[0], [1, 1, 0.5])
    cost, variance, slope = profile(best.x)
    frame = pd.DataFrame(np.c_[np.degrees(y), x, places], columns=["dec", "inc", "x", "u", "v"])
    fit = gsr.SphericalRegression.from_formula(
        f"decinc(dec, inc) ~ x + cor(u, v, order=0.5{options})", frame, link="geodesic",
        family="vmf", penalty=None, units="degrees",
    ).fit()  # fmt: skip
    ends = fit.predict(pd.DataFrame({"x": [0, 1]}), cor=False)
    ratio = np.diff(np.arctan2(ends[:, 1], ends[:, 0]))[0] / slope
    return _differences(fit, -cost, np.exp(best.x[:2]), np.sin(best.x[2]) ** 2, variance, ratio)


def _differences(fit, loglik, ranges, nugget, variance, slope_ratio):
    *own, share = fit.correlation()["estimate"]
    return {
        "Log-likelihood": fit.loglik - loglik,
        "Range, relative": np.abs(np.divide(own, ranges) - 1).max(),
        "Nugget": share - nugget,
        "Variance, relative": 1 / (fit.errors.kappa * variance) - 1,
        "Slope, relative": slope_ratio - 1,
    }
