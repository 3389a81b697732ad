"""Every route from the same starts."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from geosphreg import _checks
from geosphreg._errors import InputError, InterruptedWarning, SearchWarning
from geosphreg._numerics._parallel import Pool
from geosphreg._typing import Seed
from geosphreg.comparison._result import Comparison, collected
from geosphreg.comparison._runs import Run, observed_run, unpenalised
from geosphreg.likelihood._parameters import Parameters
from geosphreg.models._fit import Fit
from geosphreg.models._spherical import SphericalRegression
from geosphreg.search._optima import betters
from geosphreg.search._routes import FIRST_ORDER, METHODS, Pair, Route, identity, pair_of, route_for
from geosphreg.search._starts import independent_start


def compare_parameterisations(
    model: SphericalRegression,
    n_starts: int = 20,
    seed: Seed = 0,
    *,
    routes: Sequence[str | Pair] = METHODS,
    first_order: bool = False,
    starts: Sequence[Parameters | Fit] | None = None,
    derivatives: str = "analytic",
    max_iterations: int | None = None,
    n_jobs: int | None = 1,
    progress: bool | None = None,
) -> Comparison:
    """Fit `model` by each route from the same starts, and judge all by the same test.

    That test is the Newton decrement on the product manifold: about the log-likelihood that is
    left to gain. The starts are drawn independently, with no preliminary fit by any route.

    Parameters
    ----------
    model : SphericalRegression
    n_starts : int
    seed, derivatives, max_iterations, n_jobs, progress
        As for `SphericalRegression.fit`. Times are most comparable with ``n_jobs=1``.
    routes : list
        Each is a value of ``method``, or a pair of a ``parameterisation`` and a ``solver``, as in
        ``["omega", ("cayley", "lbfgs"), ("manifold", optimizer)]``. Routes that share one half
        show the effect of the other.
    first_order : bool
        Add pymanopt's conjugate-gradient and steepest-descent solvers on the manifolds.
    starts : list of Parameters or Fit, optional
        Use these starts instead of drawing `n_starts`. A `SearchWarning` says so if a run betters
        the best of them that is a fit of `model`.

    Returns
    -------
    Comparison
        It prints as tables, with a verdict and a key.
    """
    spec, data = unpenalised(model)
    seed = _checks.entropy(seed)
    pairs = _pairs(routes, first_order)
    chosen = list(_distinct(route_for(spec, pair, derivatives, max_iterations) for pair in pairs))
    if starts is None:
        indices = range(_checks.repeats("n_starts", n_starts))
        starts = [
            independent_start(spec, data, np.random.default_rng([seed, i]), i) for i in indices
        ]
    jobs = [(route, model._start(start)) for start in starts for route in chosen]
    if not jobs:
        raise InputError("routes, starts: neither may be empty")
    runs: list[Run] = []
    try:
        with Pool(n_jobs, progress, "comparison", len(jobs)) as pool:
            runs.extend(pool.map(partial(observed_run, spec, data), jobs))
    except KeyboardInterrupt:
        del runs[len(runs) - len(runs) % len(chosen) :]
        if not runs:
            raise
        message = f"the comparison was interrupted after {len(runs) // len(chosen)} starts"
        warnings.warn(message, InterruptedWarning, stacklevel=2)
    _warn_if_bettered([fit for fit in starts if isinstance(fit, Fit) and fit.model is model], runs)
    return collected(model, {route: runs[k :: len(chosen)] for k, route in enumerate(chosen)})


def _warn_if_bettered(given: list[Fit], runs: list[Run]) -> None:
    loglik = max((fit.loglik for fit in given), default=np.inf)
    if higher := [run.fit.loglik for run in runs if betters(run.fit, loglik)]:
        message = (
            f"starts: the best fit given has log-likelihood {loglik:.3f}, but the model reaches "
            f"{max(higher):.3f}; the comparison's .fits has each route's best"
        )
        warnings.warn(message, SearchWarning, stacklevel=3)


def _pairs(routes: Any, first_order: bool) -> list[Pair]:
    is_single = isinstance(routes, str) or not isinstance(routes, Iterable)
    listed = [*([routes] if is_single else routes), *FIRST_ORDER * first_order]
    return [pair_of(route, "routes") for route in listed]


def _distinct(routes: Iterable[Route]) -> Iterator[Route]:
    """The routes without repeats. Parts that share a name but differ are numbered."""
    namesakes: dict[tuple[int, str], list[object]] = {}
    seen = set()

    def numbered(half: int, route: Route) -> str:
        given, name = identity(route.pair[half]), route.names[half]
        known = namesakes.setdefault((half, name), [])
        if given not in known:
            known.append(given)
        return f"{name} #{number + 1}" if (number := known.index(given)) else name

    for route in routes:
        if (names := (numbered(0, route), numbered(1, route))) not in seen:
            seen.add(names)
            yield replace(route, names=names)
