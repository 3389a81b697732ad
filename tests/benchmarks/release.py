"""Each link, family and route against another version of geosphreg.

    python -m tests.benchmarks.release PYTHON

PYTHON is an interpreter that has the other version. Install both alike: an editable install may
have no bytecode. The two take turns on one core, on three simulated samples. Each sample counts
with its quickest turn, which leaves out compiling and most of the noise. Only the public API is
used.
"""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial

import numpy as np

import geosphreg as gsr

FAMILIES = ["vmf", "svmf", "svmf_normalised", "kent", "esag", "tangent_elliptical"]
LINKS = ["isotropic_mobius", "orthogonal", "rotation", "projective", "mu_h", "mu_w"]


def search(n=100, shape=(3, 3, 1), with_xk=False, fit=(), warm=False, seed=0, **options):
    sample = gsr.datasets.simulate(n, *shape, seed=seed)
    xk = np.linspace(0, 1, n) if with_xk else None
    model = gsr.SphericalRegression(sample.y, sample.xs, sample.xe, xk=xk, **options)
    effort = {"start": sample.params} if warm else {"n_starts": 4}
    return model.fit(**effort, **dict(fit))


def paine(seed):
    sample = gsr.datasets.simulate(100, seed=seed)
    return gsr.PaineRegression(sample.y, sample.xs, sample.xe).fit(n_starts=3)


def work():
    jobs = {f"`{name}`": partial(search, family=name) for name in FAMILIES}
    jobs |= {
        f"`{name}` with xk": partial(search, with_xk=True, family=name) for name in FAMILIES[1:5]
    }
    for name in LINKS:
        shape = (3, 3, 2 if name.startswith("mu_") else 0)
        jobs[f"`{name}`"] = partial(search, shape=shape, link=name)
    jobs["`mu_w`, 100,000 rows"] = partial(search, 100_000, (3, 3, 2), link="mu_w", base="mean")
    jobs["`kent` with xk, 2,000 rows"] = partial(search, 2_000, with_xk=True, family="kent")
    jobs["p = 8, 50,000 rows"] = partial(search, 50_000, (8, 0, 7), base="mean")
    jobs |= {f"Base `{name}`": partial(search, base=name) for name in ("b01", "mean")}
    jobs["Gram-Schmidt axes"] = partial(search, axes="gram_schmidt")
    jobs |= {f"`{name}`": partial(search, fit={"method": name}) for name in ("omega", "omega-tr")}
    for name in ("conjugate-gradient", "steepest-descent"):
        jobs[f"`{name}`"] = partial(search, fit={"method": name}, warm=True)
    for name in ("manifold", "omega", "omega-tr"):
        textbook = {"method": name, "derivatives": "autograd"}
        jobs[f"`{name}` by autograd"] = partial(
            search, 50, (3, 0, 1), fit=textbook, warm=True, base="mean"
        )
    kent = gsr.EllipticalFamily(lambda u, v: u + v, constraint="sum")
    for name in ("manifold", "omega"):
        jobs[f"`EllipticalFamily`, `{name}`"] = partial(
            search, family=kent, fit={"method": name}, warm=True
        )
    return jobs | {"Paine's structure 1": paine}


def serve():
    warnings.simplefilter("ignore")
    jobs = work()
    for line in sys.stdin:
        seed, name = line.strip().split(" ", 1)
        began = time.perf_counter()
        fit = jobs[name](seed=int(seed))
        print(time.perf_counter() - began, fit.loglik, flush=True)


def compare(other):
    from tests.benchmarks.report import begin, duration, header, row, timed

    begin()
    if hasattr(os, "sched_setaffinity"):  # the cores of a shared machine differ in speed
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1", "NUMBA_NUM_THREADS": "1"}
    pythons, pipes = (other, sys.executable), {"stdin": -1, "stdout": -1, "text": True}
    servers = [
        subprocess.Popen([python, "-P", __file__], env=one_thread, **pipes) for python in pythons
    ]

    def ask(server, name, seed):
        print(seed, name, file=server.stdin, flush=True)
        return list(map(float, server.stdout.readline().split()))

    def quickest(name, seed):
        turns, began = [], time.perf_counter()
        while len(turns) < 3 or time.perf_counter() < began + 1:
            turns.append([ask(server, name, seed) for server in servers])
        return np.min(turns, axis=0)

    header("A short search, or a local fit", "Other", "This", "Ratio", "Log-likelihood gained")
    for name in work():
        theirs, ours = np.mean([quickest(name, seed) for seed in (1, 2, 3)], axis=0)
        times = duration(theirs[0]), duration(ours[0]), f"{theirs[0] / ours[0]:.2f}"
        row(name, *times, f"{ours[1] - theirs[1]:.2f}")
    for server in servers:
        server.communicate()

    header("A whole process", "Other", "This", "Ratio")
    commands = {
        "`import geosphreg`": ["-c", "import geosphreg"],
        "`geosphreg demo`": ["-m", "geosphreg", "demo"],
    }
    with tempfile.TemporaryDirectory() as folder:
        run = partial(timed, subprocess.run, cwd=folder, stdout=subprocess.DEVNULL, check=True)
        for (name, command), turns in zip(commands.items(), (31, 3), strict=True):
            times = [[run([python, *command])[0] for python in pythons] for _ in range(turns)]
            theirs, ours = np.median(times, axis=0)
            row(name, duration(theirs), duration(ours), f"{theirs / ours:.2f}")


if __name__ == "__main__":
    compare(sys.argv[1]) if sys.argv[1:] else serve()
