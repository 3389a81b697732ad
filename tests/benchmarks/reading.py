"""The time and memory of `read_table`, against those of `pandas.read_csv`, on files of 90 MB.

Each reading has a process of its own. Memory is how far its peak rises above that of its imports.
"""

import csv
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from tests.benchmarks.report import begin, duration, header, row

BYTES, REPEATS = 90 * 10**6, 7
READING = """
import io, re, sys, time, pandas, geosphreg
def peak():
    return int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) * 1024
read = {reader}
pandas.read_csv(io.StringIO("a,b\\n1,c"))
before, began = peak(), time.perf_counter()
table = read(sys.argv[1], **{options})
print(time.perf_counter() - began, peak() - before, len(table))
"""


def shapes():
    """Each gives a name, a table to repeat, and the options that write it and that read it."""
    rng, n = np.random.default_rng(0), 2_000_000
    numbers = pd.DataFrame(
        rng.uniform(-90, 90, (n, 5)), columns=["dec", "inc", "lat", "lon", "age"]
    )
    sites = numbers.round(2).assign(rock=rng.choice(["basalt", "tuff", "grès"], n))
    times = pd.date_range("2000", periods=n, freq="min").astype(str)
    european, spaced = {"sep": ";", "decimal": ","}, {"sep": r"\s+"}
    yield "Numbers in full", numbers, {}, {}
    yield "Short numbers and a factor", sites, {}, {}
    yield (
        "The same, with gaps and CRLF",
        sites.mask(rng.random(sites.shape) < 0.05),
        {"lineterminator": "\r\n"},
        {},
    )
    yield "Semicolons and decimal commas", sites, european, european
    yield "White space", sites, {"sep": " "}, spaced
    grouped = sites.assign(age=(1000 * numbers["age"]).map("{:,.2f}".format))
    yield "Thousands separators", grouped, {}, {"thousands": ","}
    yield "Every cell quoted", sites, {"quoting": csv.QUOTE_ALL}, {}
    yield "A different timestamp in each row", sites.assign(time=times), {}, {}
    yield (
        "500 columns",
        pd.DataFrame(rng.normal(size=(20_000, 500)).round(4)).add_prefix("x"),
        {},
        {},
    )


def write(path, table, options):
    """Its rows, again and again up to the size."""
    names, body = table.to_csv(index=False, **options).encode().split(b"\n", 1)
    body = (body * (BYTES // len(body) + 1))[:BYTES]
    path.write_bytes(names + b"\n" + body[: body.rindex(b"\n") + 1])


def measured(reader, options, path):
    code = READING.format(reader=reader, options=options)
    return list(map(float, subprocess.check_output([sys.executable, "-c", code, path]).split()))


def main():
    begin()
    print(f"pandas {pd.__version__}")
    header("File", "Rows", "pandas", "`read_table`", "Time ratio", "Memory ratio")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        for name, table, writing, reading in shapes():
            write(path, table, writing)
            readers = ("pandas.read_csv", reading), ("geosphreg.read_table", {})
            runs = [[measured(*reader, path) for reader in readers] for _ in range(REPEATS)]
            theirs, ours = np.median(runs, axis=0)
            assert theirs[2] == ours[2]
            costs = (f"{duration(cost[0])}, {cost[1] / 1e6:.0f} MB" for cost in (theirs, ours))
            row(name, f"{ours[2]:,.0f}", *costs, *(f"{ratio:.1f}" for ratio in (ours / theirs)[:2]))


if __name__ == "__main__":
    main()
