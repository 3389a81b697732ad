"""Tables with nothing wrong in them, which the reader's checks should let pass."""

import warnings

import numpy as np
import pandas as pd

import geosphreg as gsr

#: What the reader says of faults that depend on a table's size, and not on its being clean.
_OF_SIZE = ("too few rows", "occurs once", "is constant", "within 2π")


def complaint(formula, table):
    """The first warning or refusal that building the model draws, if there is one."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            gsr.SphericalRegression.from_formula(formula, table)
        except gsr.InputError as error:
            warnings.warn(str(error), stacklevel=1)
    messages = (str(each.message) for each in caught)
    return next((text for text in messages if not any(k in text for k in _OF_SIZE)), None)


def _between(rng, low, high):
    return np.exp(rng.uniform(np.log(low), np.log(high)))


def _table(rng, signal=lambda rng, x: 0, wraps=True, steps=(0.01, 1, 1, 5, 10, 22.5)):
    """10 to 2,000 rows about any mean, with a scatter of 3° to 80°, rounded in some usual way."""
    x = np.sort(rng.random(round(_between(rng, 10, 2000))))
    noise = rng.standard_t(rng.choice([4, 100]), len(x)) * _between(rng, 3, 80)
    angles, start = rng.uniform(0, 360) + signal(rng, x) + noise, rng.choice([0, 0, -180])
    angles, step = (angles - start) % 360 + start if wraps else angles, rng.choice(steps)
    speeds = rng.poisson(_between(rng, 2, 12), len(x))
    return pd.DataFrame({"a": np.round(angles / step) * step, "x": x, "speed": speeds})


def _trend(rng, x):
    return rng.choice([-1, 1]) * _between(rng, 10, 1000) * x


def _groups(rng, x):
    return rng.choice(rng.uniform(0, 360, rng.integers(2, 5)), len(x))


def _places(rng):
    table = _table(rng, _trend, rng.random() < 0.5)
    return "latlon(lat, a) ~ x", table.assign(lat=rng.uniform(-60, 60, len(table)).round(1))


def _labels(rng):
    table = _table(rng)
    letters = rng.choice([*"abcdefghijkABCDEFGHIJK0123456789"], (len(table) // 5, 6))
    ids = rng.choice(["s" + "".join(each) for each in letters], len(table))
    rocks = rng.choice(["Tuff", "lava", "St. Peter", "AB", "A"], len(table))
    return "bearing(a) ~ rock + re(id)", table.assign(id=ids, rock=rocks)


def _covariate(rng):
    table = _table(rng, _groups)
    return "bearing(y) ~ bearing(a)", table.assign(y=rng.uniform(0, 360, len(table)))


KINDS = {
    "one mean": lambda rng: ("bearing(a) ~ 1", _table(rng)),
    "whole degrees": lambda rng: ("bearing(a) ~ 1", _table(rng, steps=[1])),
    "a trend": lambda rng: ("bearing(a) ~ x", _table(rng, _trend)),
    "groups": lambda rng: ("bearing(a) ~ 1", _table(rng, _groups)),
    "scatter left unwrapped": lambda rng: ("bearing(a) ~ 1", _table(rng, wraps=False)),
    "a trend left unwrapped": lambda rng: ("bearing(a) ~ x", _table(rng, _trend, False)),
    "places": _places,
    "labels": _labels,
    "a circular covariate": _covariate,
}


def real_tables(folder):
    """Each table as it is; and its directions as angles in both ranges, and in whole degrees."""
    for path in sorted(folder.rglob("*.csv")):
        table = gsr.read_table(path)
        for prefix in ("y", "xs", "m", "q", "continent_", "ridge_"):
            names = [name for name in table if name[:-1] == prefix]
            labels = [f"re({name})" for name in ("subject", "cell") if name in table]
            if names:
                yield f"xyz({', '.join(names)}) ~ {' + '.join(labels) or 1}", table
            if len(names) not in (2, 3):
                continue
            x, y, *z = table[names].to_numpy().T
            signed = np.degrees(np.arctan2(y, x)).round(6)
            for angles in (signed, signed % 360, signed.round() % 360):
                written = table.assign(a=angles, b=np.degrees(np.arcsin(z[0])) if z else 0)
                yield "decinc(a, b) ~ 1" if z else "bearing(a) ~ 1", written
        if "Mrr" in table:
            yield "deviatoric(Mrr, Mtt, Mff, Mrt, Mrf, Mtf) ~ latlon(Latitude, Longitude)", table
