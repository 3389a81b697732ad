"""One local fit under observation: its trace, its cost, and the curvature where it ends."""

import time
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from geosphreg._typing import Array
from geosphreg.data._data import Data
from geosphreg.likelihood._parameters import Parameters, logpdf_at
from geosphreg.likelihood._specification import Specification
from geosphreg.parameterisations._manifold import ProductManifold
from geosphreg.search._lift import Lift
from geosphreg.search._local import Climber, LocalFit
from geosphreg.search._routes import Route
from geosphreg.solvers._iterate import Iterate
from geosphreg.solvers._lagrangian import Lagrangian
from geosphreg.solvers._objective import Objective
from geosphreg.solvers._status import Work


@dataclass(frozen=True, eq=False)
class Run:
    fit: LocalFit
    seconds: float
    #: Rows of seconds and log-likelihood: the start, then each iterate.
    trace: Array
    stationarity: float
    spectrum: Array


def observed_run(spec: Specification, data: Data, job: tuple[Route, Parameters]) -> Run:
    route, start = job
    control, seen = route.control(), []

    def watch(objective: Objective, x: Array) -> None:
        seen.append((time.perf_counter() - began, objective, x))  # evaluated off the clock

    climber = Climber(spec, data, route)
    # What is compiled or traced on first use is not the route's cost.
    climber.climb(start, replace(control, max_iterations=1, work=Work()))
    control.callback, began = watch, time.perf_counter()
    fit = climber.climb(start, control)
    seconds = time.perf_counter() - began
    with np.errstate(all="ignore"):
        trace = [(0.0, float(logpdf_at(start, data) @ data.weights))]
        trace += [(at, climber.scale * _likelihood(f).loglik(x)) for at, f, x in seen]
        params = climber.conditioned(fit.params)
        end = Iterate(*climber.lifted(ProductManifold(), params))
        if route.parameterisation.redundant:
            own = Iterate(*climber.lifted(route.parameterisation, params))
            spectrum = _constrained_spectrum(own, fit.dimension)
        else:
            spectrum = end.spectrum[0]
        return Run(fit, seconds, np.array(trace), end.stationarity, spectrum)


def _likelihood(objective: Objective) -> Lift:
    return cast(Lift, objective.plain if isinstance(objective, Lagrangian) else objective)


def _constrained_spectrum(point: Iterate, dimension: int) -> Array:
    """Eigenvalues of the Lagrangian's Hessian, in the directions that keep all residuals zero."""
    augmented = Lagrangian(point.objective)
    if not np.isfinite(point.gradient).all():
        return np.full(dimension, np.nan)
    if augmented.equalities:
        augmented.multipliers = augmented.best_multipliers(point)
    normals = augmented.residuals(point.x).slopes(point.basis)
    tangent = np.linalg.svd(np.vstack([normals, np.zeros(normals.shape[1])]))[2][-dimension:]
    return np.linalg.eigvalsh(tangent @ Iterate(augmented, point.x).hessian @ tangent.T)
