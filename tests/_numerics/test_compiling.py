"""The machinery under the kernels: tracing, the cache on disk, and threads."""

import os
import pickle
import pty
import shutil
import subprocess
import sys
import threading
import time
from pathlib import Path

import autograd
import autograd.numpy as anp
import numpy as np
import pytest
from autograd.scipy import special
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import geosphreg as gsr
from geosphreg._data import Data
from geosphreg._numerics._compile import kernel, optional
from geosphreg._numerics._lanes import new_vector
from geosphreg._numerics._maps import Expansion
from geosphreg._numerics._parallel import Pool, in_threads, out_of_turn
from geosphreg._numerics._row_programs import results, row_program
from geosphreg._numerics._symbols import symbols
from geosphreg._numerics._tape import Tape
from geosphreg._numerics._tracing import trace
from geosphreg._typing import Vector
from geosphreg.search._subsamples import nested_samples
from tests.draws import generators

#: A small kernel with stages in two files. It prints its answer, 1, and its hits in the cache.
SOLVE = """
import numpy as np
from geosphreg.solvers._dense import _decrement as decrement
print(decrement(np.eye(2), 0.0, np.ones(2)), len(decrement.dispatcher.stats.cache_hits))
"""


def tangle(x):
    A, v = x[:6].reshape(2, 3), x[6:]
    w = (A * v) @ A.T @ np.array([1.0, -2.0]) / anp.sqrt(v @ v + 1)
    return anp.concatenate(
        [w, w, anp.exp(-v) - 3 / (2 + v**2), anp.log(1 + w * w), x[:1], 0 * v, [2.0]]
    )


@given(generators, st.integers(1, 40))
def test_a_traced_map_has_autograds_derivatives(rng, count):
    x, directions = rng.normal(size=9), rng.normal(size=(9, count))
    outer, hessian = rng.normal(size=14), rng.normal(size=(14, 14))
    ours, slopes = Expansion(trace(tangle, 9), x), autograd.jacobian(tangle)(x)
    curvature = autograd.hessian(lambda x: tangle(x) @ outer)(x) + slopes.T @ hessian @ slopes
    assert_allclose(ours.value, tangle(x), atol=1e-12)
    assert_allclose(ours.slopes(directions), slopes @ directions, atol=1e-10)
    gradient, products = ours.second_order(directions, outer, hessian)
    for each in (gradient, ours.gradient(outer)):
        assert_allclose(each, outer @ slopes, atol=1e-10)
    assert_allclose(products, curvature @ directions, atol=1e-8)


@given(generators)
def test_elementary_functions_are_traced(rng):
    def elementary(x):
        size = anp.linalg.norm(x.reshape(1, 3), axis=1)
        waves = [anp.sin(8 * x), anp.cos(8 * x), anp.sinh(x), anp.cosh(x), anp.tanh(x)]
        return anp.concatenate([*waves, x**3, size**-2, size**0.5, size**1.7, anp.log1p(size)])

    x = rng.uniform(-3, 3, 3)
    ours = Expansion(trace(elementary, 3), x)
    assert_allclose(ours.value, elementary(x), atol=1e-11)
    assert_allclose(ours.slopes(np.eye(3)), autograd.jacobian(elementary)(x), atol=1e-10)


def special_functions(x):
    a, b, size = x[:1], x[1:2], anp.exp(x[2:])
    return anp.concatenate([
        anp.abs(a), anp.maximum(a, b), anp.clip(a, -1, 1), anp.max(x, keepdims=True),
        anp.where(a > 0, anp.log(anp.abs(a)), b**2), anp.logaddexp(a, 30 * b), anp.expm1(a),
        anp.arctan2(a, b), anp.arccos(anp.tanh(a)), anp.arctan(a), anp.tan(a / 2), anp.arcsinh(a),
        size**a, 2**b, size ** np.array([0, 1, -1.5]), special.gammaln(size), special.erf(a),
        special.betaln(size, 2.0), special.expit(a), special.ive(1.5, 9 * size), special.i0(size),
    ])  # fmt: skip


@given(generators)
def test_special_functions_have_scipys_values_and_their_differences(rng):
    x, steps, count = rng.uniform(-2, 2, 3), 1e-5 * np.eye(3), len(special_functions(np.ones(3)))
    program, outer = trace(special_functions, 3), rng.normal(size=count)
    ours = Expansion(program, x)
    assert_allclose(ours.value, special_functions(x), rtol=1e-11, atol=1e-12)
    slopes = [(special_functions(x + h) - special_functions(x - h)) / 2e-5 for h in steps]
    assert_allclose(ours.slopes(np.eye(3)).T, slopes, rtol=1e-6, atol=1e-6)
    ends = [[Expansion(program, x + sign * h).gradient(outer) for h in steps] for sign in (1, -1)]
    hessian = ours.second_order(np.eye(3), outer, np.zeros((count, count)))[1]
    assert_allclose(hessian, np.subtract(*ends) / 2e-5, rtol=1e-5, atol=1e-5)


@given(generators)
def test_a_program_for_rows_has_the_derivatives_of_the_traced_map(rng):
    tape, outer = Tape(), rng.normal(size=len(special_functions(np.ones(3))))
    inputs = tape.inputs(3)
    output = (special_functions(symbols(tape, inputs)) @ outer).node()
    program = row_program(tape, [output], inputs, [], inputs[2:])
    x = np.vstack([rng.uniform(-2, 2, (2, 16)), np.full(16, rng.uniform(-2, 2))])
    values, cells = results(program, [x], 2, program.outputs, program.cells)
    expansion = Expansion(trace(special_functions, 3), x[:, 7].copy())
    gradient, hessian = expansion.second_order(np.eye(3), outer, np.zeros((len(outer),) * 2))
    assert values[0, 7] == pytest.approx(expansion.value @ outer)
    assert_allclose(cells[..., 7], [*hessian, gradient], rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize(
    "function", [lambda x: x if x[0] else -x, np.floor, lambda x: x * (x == 0)]
)
def test_what_cannot_be_traced_is_refused(function):
    with pytest.raises(TypeError):
        trace(function, 2)


def test_the_kernels_mean_the_same_in_numpy(tmp_path):
    """Without numba every index is checked, which the compiled code does not do."""
    sample, xk = gsr.datasets.simulate(37, 3, 3, 2), np.linspace(0, 1, 37)
    options = [
        {"family": "vmf"},
        {"family": "kent", "base": "b01"},
        {"family": "t", "link": "projected"},
        {"family": "esag", "xk": xk, "link": "mu_h"},
        {"family": "tangent_elliptical", "axes": "gram_schmidt"},
    ]
    models = [gsr.SphericalRegression(sample.y, sample.xs, sample.xe, **o) for o in options]
    with pytest.warns(gsr.ConvergenceWarning):
        starts = [model.fit(n_starts=1, max_iterations=1) for model in models]
        expected = [start.model.fit(start=start, max_iterations=2).loglik for start in starts]
    (tmp_path / "starts").write_bytes(pickle.dumps(starts))
    code = """
import pickle
for start in pickle.load(open("starts", "rb")):
    print(start.model.fit(start=start, max_iterations=2).loglik)
"""
    printed = finish(launch(code, tmp_path, NUMBA_DISABLE_JIT="1"))
    assert_allclose(list(map(float, printed.split())), expected, rtol=1e-8)


def launch(code, folder, stderr=subprocess.DEVNULL, **variables):
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"} | variables
    command = [sys.executable, "-c", code]
    return subprocess.Popen(
        command, cwd=folder, env=environment, stdout=-1, stderr=stderr, text=True
    )


def finish(process):
    printed = process.communicate()[0]
    assert process.returncode == 0
    return printed.strip()


@pytest.fixture
def read_only(tmp_path):
    """A copy of the package in which not even root can make a cache."""
    source, ignored = Path(gsr.__file__).parent, shutil.ignore_patterns("__pycache__")
    package = shutil.copytree(source, tmp_path / "geosphreg", ignore=ignored)
    for module in package.rglob("__init__.py"):
        module.with_name("__pycache__").touch()
    return package


@pytest.mark.slow
def test_workers_fill_one_cache_outside_a_read_only_install(read_only, tmp_path):
    home = {"XDG_CACHE_HOME": str(tmp_path / "cache")}
    workers = [launch(SOLVE, tmp_path, **home) for _ in range(3)]
    assert [finish(worker).split()[0] for worker in workers] == ["1.0"] * 3
    assert finish(launch(SOLVE, tmp_path, **home)) == "1.0 1"
    # A stage in another file than the kernel's own changes.
    lanes = read_only / "_numerics/_rows.py"
    lanes.write_text(
        lanes.read_text().replace("target[i] = source[i]", "target[i] = 2 * source[i]")
    )
    assert finish(launch(SOLVE, tmp_path, **home)) == "4.0 0"


@pytest.mark.slow
def test_a_damaged_cache_is_filled_again(tmp_path):
    home = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    finish(launch(SOLVE, tmp_path, **home))
    for suffix, kept in (("nbi", 0), ("nbi", 0.5), ("nbc", 0), ("nbc", 0.5)):
        for path in (paths := list(tmp_path.rglob(f"*.{suffix}"))):
            path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
        assert paths
        assert finish(launch(SOLVE, tmp_path, **home)).split()[0] == "1.0"
    assert finish(launch(SOLVE, tmp_path, **home)) == "1.0 1"


@pytest.mark.slow
def test_nowhere_to_write_is_no_obstacle(read_only, tmp_path):
    blocked = str(read_only / "__pycache__")
    assert (
        finish(launch(SOLVE, tmp_path, XDG_CACHE_HOME=blocked, NUMBA_CACHE_DIR=blocked)) == "1.0 0"
    )


@pytest.mark.slow
def test_a_terminal_is_told_of_a_compilation_and_only_then(tmp_path):
    screen, terminal = pty.openpty()
    for _ in range(2):
        finish(launch(SOLVE, tmp_path, terminal, NUMBA_CACHE_DIR=str(tmp_path)))
    [line] = os.read(screen, 1000).decode().splitlines()
    os.close(screen), os.close(terminal)
    assert "compiling" in line


@optional
def _broken(x: float) -> float:
    return x.no_such_thing


@optional
def _size(vector: Vector) -> float:
    return len(vector)


@optional
def _huge(x: float) -> float:
    return _size(new_vector(int(x)))


@kernel
def _branching(x: float) -> float:
    return x if x < 1 else _broken(x) if x < 2 else _huge(x)


def test_a_kernel_compiles_what_it_reaches_and_passes_on_any_failure():
    assert _branching(0.5) == 0.5 and "dispatcher" not in vars(_huge)
    with pytest.raises(Exception, match="no_such_thing"):
        _branching(1.5)
    assert _branching(3.0) == 3
    with pytest.raises(MemoryError):
        _branching(1e17)


def test_threads_that_take_turns_overlap_only_out_of_turn(monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "2")
    inside, both = [], threading.Barrier(2, timeout=60)

    def item(k):
        for _ in range(2):
            inside.append(k)
            time.sleep(0.001)
            assert inside.pop() == k and not inside
            out_of_turn(both.wait)
        return k

    assert list(Pool().map(item, range(8), compiled=True)) == list(range(8))


def test_numbas_settings_are_left_as_they_were(fit):
    from numba import config

    assert (3, os.environ.get("NUMBA_CACHE_DIR", "")) == (config.OPT, config.CACHE_DIR)


def test_any_number_of_threads_gives_the_same_bits(monkeypatch):
    sample, fits = gsr.datasets.simulate(70_000, seed=2), []
    for count in "1", "2", "5":
        monkeypatch.setenv("NUMBA_NUM_THREADS", count)
        fit = gsr.SphericalRegression(sample.y, sample.xs, sample.xe, base="b01").fit(n_starts=2)
        fits.append(np.append(fit.conf_int(), fit.loglik))
    assert_array_equal(fits[0], fits[1])
    assert_array_equal(fits[0], fits[2])


@pytest.mark.parametrize("failing", [0, 1, 39])
def test_an_error_in_any_thread_reaches_the_caller(monkeypatch, failing):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "3")
    assert in_threads(np.square, range(40)) == [k * k for k in range(40)]
    with pytest.raises(ZeroDivisionError):
        in_threads(lambda k: 1 / (k - failing), range(40))


def test_subsamples_of_many_rows_ignore_their_order_and_hold_a_rare_level():
    sample, rng = gsr.datasets.simulate(30_000, seed=2), np.random.default_rng(0)
    xe = np.column_stack([sample.xe, np.arange(30_000) < 3])
    drawn = [
        next(nested_samples(Data.from_rows(30_000, sample.y[rows], xe=xe[rows]), 400))
        for rows in (slice(None), rng.permutation(30_000))
    ]
    assert_array_equal(drawn[0].y, drawn[1].y)
    assert (drawn[0].n, drawn[0].xe[-1].sum()) == (400, 3)
