"""Every route from the same starts."""

import warnings
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from geosphreg import _checks
from geosphreg._errors import InputError, InterruptedWarning, SearchWarning
from geosphreg._numerics._parallel import Pool
from geosphreg._typing import Array, Seed
from geosphreg.comparison._runs import Run, observed_run
from geosphreg.geometry._sphere import chord_angle
from geosphreg.likelihood._parameters import Parameters
from geosphreg.links._base import mean_at
from geosphreg.models._fit import Fit, fit_from_climb
from geosphreg.models._regression import core_of
from geosphreg.models._spherical import SphericalRegression
from geosphreg.search._optima import betters, merit
from geosphreg.search._proposals import independent_start
from geosphreg.search._routes import FIRST_ORDER, METHODS, Route, named_route
from geosphreg.solvers._status import CONVERGED

if TYPE_CHECKING:
    import pandas as pd

#: A run has reached the best optimum if its log-likelihood is this close.
_REACHED = 1e-3


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """The result of `compare_parameterisations`.

    Attributes
    ----------
    table : pandas.DataFrame
        A row per route. ``best_loglik``, ``median_loglik``; ``share_best`` and ``share_converged``
        of the starts; medians of ``iterations``, ``evaluations``, ``seconds`` and
        ``stationarity``; the largest ``violation`` of a constraint among converged runs; and, at
        the route's best fit, the Hessian's ``condition`` number and the ``mean_distance``, the
        largest angle between its fitted means and those of the best fit of all.
    runs : pandas.DataFrame
        A row per route and start, with costs, gradients and Hessians counted apart.
    traces : pandas.DataFrame
        ``route``, ``start``, ``iteration``, ``seconds`` and ``loglik`` of every iterate. Those of
        the Omega routes need not meet the constraints, and can lie above the optimum.
    fits : dict of Fit
        Each route's best.
    spectra : dict of ndarray
        The eigenvalues of the Hessian there, on the tangent space of the route's own parameters.
    """

    table: "pd.DataFrame"
    runs: "pd.DataFrame"
    traces: "pd.DataFrame"
    fits: dict[str, Fit]
    spectra: dict[str, Array]

    def __repr__(self) -> str:
        return self.table.T.to_string(float_format="{:.6g}".format)


def compare_parameterisations(
    model: SphericalRegression,
    n_starts: int = 20,
    seed: Seed = 0,
    *,
    routes: Sequence[str] = METHODS,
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
    routes : list of str
        Values of ``method``.
    first_order : bool
        Add pymanopt's conjugate-gradient and steepest-descent solvers on the manifolds.
    starts : list of Parameters or Fit, optional
        Use these starts instead of drawing `n_starts`. A `SearchWarning` says so if a run betters
        the best of them that is a fit of `model`.
    seed, derivatives, max_iterations, n_jobs, progress
        As for `SphericalRegression.fit`. Times are most comparable with ``n_jobs=1``.
    """
    if not isinstance(model, SphericalRegression):
        raise InputError(f"model: expected a SphericalRegression, got {model!r:.80}")
    core = core_of(model)
    spec, data, seed = core.spec, core.dataset.data, _checks.entropy(seed)
    names = dict.fromkeys(
        [*([routes] if isinstance(routes, str) else routes), *FIRST_ORDER * first_order]
    )
    chosen = [named_route(spec, name, derivatives, max_iterations) for name in names]
    if starts is None:
        indices = range(_checks.count("n_starts", n_starts))
        starts = [
            independent_start(spec, data, np.random.default_rng([seed, i]), i) for i in indices
        ]
    jobs = [(route, core.start(start)) for start in starts for route in chosen]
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
    return _collected(model, {route: runs[k :: len(chosen)] for k, route in enumerate(chosen)})


def _warn_if_bettered(given: list[Fit], runs: list[Run]) -> None:
    loglik = max((fit.loglik for fit in given), default=np.inf)
    if higher := [run.fit.loglik for run in runs if betters(run.fit, loglik)]:
        message = (
            f"starts: the best fit given has log-likelihood {loglik:.3f}, but the model reaches "
            f"{max(higher):.3f}; the comparison's .fits has each route's best"
        )
        warnings.warn(message, SearchWarning, stacklevel=3)


def _collected(model: SphericalRegression, by_route: dict[Route, list[Run]]) -> Comparison:
    import pandas as pd

    best = {route: max(runs, key=lambda run: merit(run.fit)) for route, runs in by_route.items()}
    top = max((run.fit for run in best.values()), key=merit)
    data = core_of(model).dataset.data
    means = mean_at(top.params.link, data)

    def describe(run: Run) -> dict[str, Any]:
        fit, sizes = run.fit, np.abs(run.spectrum)
        return {
            "loglik": fit.loglik,
            "status": str(fit.status),
            "reached_best": abs(fit.loglik - top.loglik) < _REACHED,
            **asdict(fit.work),
            "evaluations": fit.work.costs + fit.work.gradients + fit.work.hessians,
            "seconds": run.seconds,
            "stationarity": run.stationarity,
            "violation": fit.violation,
            "condition": sizes.max() / sizes.min() if sizes.min() else np.inf,
            "mean_distance": chord_angle(mean_at(fit.params.link, data), means).max(),
        }

    rows, traces, table = [], [], {}
    for route, runs in by_route.items():
        labels = [{"route": route.method, "start": start} for start in range(len(runs))]
        own = pd.DataFrame([label | describe(run) for label, run in zip(labels, runs, strict=True)])
        converged, at_best = own["status"].isin(CONVERGED), describe(best[route])
        table[route.method] = {
            "best_loglik": at_best["loglik"],
            "median_loglik": own["loglik"].median(),
            "share_best": own["reached_best"].mean(),
            "share_converged": converged.mean(),
            **own[["iterations", "evaluations", "seconds", "stationarity"]].median(),
            "violation": own["violation"][converged].max(),
            **{name: at_best[name] for name in ("condition", "mean_distance")},
        }
        rows.append(own)
        for label, run in zip(labels, runs, strict=True):
            steps = {
                "iteration": range(len(run.trace)),
                "seconds": run.trace[:, 0],
                "loglik": run.trace[:, 1],
            }
            traces.append(pd.DataFrame(label | steps))
    return Comparison(
        pd.DataFrame(table).T.rename_axis("route"),
        pd.concat(rows, ignore_index=True),
        pd.concat(traces, ignore_index=True),
        {route.method: fit_from_climb(model, route, run.fit) for route, run in best.items()},
        {route.method: run.spectrum for route, run in best.items()},
    )
