"""What the checks on tables and formulas cost: false complaints, and the time of a refusal.

Each oversized formula has a process of its own. Memory is how far its peak rises above that which
it had once a small model had been built from the same table.
"""

import subprocess
import sys

import numpy as np
import pandas as pd

from tests import reference
from tests.benchmarks.report import begin, duration, header, row
from tests.clean_tables import KINDS, complaint, real_tables

TABLES = 2000
_NUMBERS, _FACTORS = [f"x{j}" for j in range(40)], [f"C(f{j})" for j in range(20)]
OVERSIZED = {
    "`C(g)`, with 20,000 levels": "C(g)",
    "`C(h):C(k)`, with 300 levels each": "C(h):C(k)",
    "`x:C(g)`, after a bar": "1 | x0:C(g)",
    "`re(g)`, after a bar": "1 | re(g)",
    "`re(g) + cor(t)`": "re(g) + cor(x0)",
    "`s(C(g))`": "s(C(g))",
    "A product of 13 numbers": "*".join(_NUMBERS[:13]),
    "A product of 13 factors": "*".join(_FACTORS[:13]),
    "A product of 9 factors": "*".join(_FACTORS[:9]),
    "One interaction of 20 factors": ":".join(_FACTORS),
    "A sum of 40 to the power 40": f"({' + '.join(_NUMBERS)}) ** 40",
    "A product of 9, squared": f"({'*'.join(_NUMBERS[:9])}) ** 2",
    "Three polynomials of degree 50, multiplied": "poly(x0, 50):poly(x1, 50):poly(x2, 50)",
    "40 splines of 50 columns": " + ".join(f"bs({x}, df=50)" for x in _NUMBERS),
    "1,500 terms": " + ".join(f"I(x0 + {k})" for k in range(1500)),
    "40 smooths of 1,000 functions": " + ".join(f"s({x}, k=1000)" for x in _NUMBERS),
}
REFUSAL = """
import re, sys, time, geosphreg as gsr
from tests.benchmarks.checks import wide_table
def peak():
    return int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) * 1024
table = wide_table(20_000)
gsr.SphericalRegression.from_formula("bearing(a) ~ x0 + C(f0)", table[:50])
before, began = peak(), time.perf_counter()
try:
    gsr.SphericalRegression.from_formula("bearing(a) ~ " + sys.argv[1], table)
except gsr.InputError as error:
    print(time.perf_counter() - began, peak() - before, "size limit" in str(error))
"""


def wide_table(levels):
    """Three rows for each level of g."""
    rng, n = np.random.default_rng(0), 3 * levels
    columns = {name: rng.normal(size=n) for name in _NUMBERS}
    columns |= {f"f{j}": rng.integers(2, size=n) for j in range(len(_FACTORS))}
    columns |= {name: rng.integers(300, size=n) for name in "hk"}
    return pd.DataFrame(columns | {"g": np.arange(n) % levels, "a": rng.uniform(0, 360, n)})


def complaints():
    header("Clean tables", "Tried", "Warned of or refused")
    for name, make in KINDS.items():
        found = [complaint(*make(np.random.default_rng([2, k]))) for k in range(TABLES)]
        row(name.capitalize(), f"{TABLES:,}", f"{np.mean(list(map(bool, found))):.2%}")
    real = [complaint(*each) for each in real_tables(reference.SHARED / "data")]
    row("Real ones, in several forms", len(real), sum(map(bool, real)))


def refusals():
    header("Formula, on 60,000 rows", "Time", "Memory")
    for name, terms in OVERSIZED.items():
        done = subprocess.run(
            [sys.executable, "-c", REFUSAL, terms], capture_output=True, text=True
        )
        seconds, size, is_for_size = done.stdout.split() or (0, 0, None)
        cells = duration(float(seconds)), f"{int(size) / 1e6:.0f} MB"
        row(name, *(cells if is_for_size == "True" else ["not refused for its size"] * 2))


if __name__ == "__main__":
    begin()
    for part in sys.argv[1:] or ["complaints", "refusals"]:
        {"complaints": complaints, "refusals": refusals}[part]()
