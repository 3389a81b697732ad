"""One local fit under observation: its trace, its cost, and the curvature where it ends."""

import time
from dataclasses import dataclass, replace

import numpy as np

from geosphreg._data import Data
from geosphreg._errors import InputError
from geosphreg._numerics._compile import Compiled
from geosphreg._typing import Array
from geosphreg.likelihood._parameters import Parameters, logpdf_at
from geosphreg.likelihood._specification import Specification
from geosphreg.models._spherical import SphericalRegression
from geosphreg.parameterisations._charts import ProductManifold
from geosphreg.search._local import LocalFit, LocalFitter
from geosphreg.search._routes import Route
from geosphreg.search._steps import Observer, Step
from geosphreg.solvers._iterate import Iterate
from geosphreg.solvers._lagrangian import Lagrangian


@dataclass(frozen=True, eq=False)
class Run:
    fit: LocalFit
    seconds: float
    steps: list[Step]
    stationarity: float
    spectrum: Array


def observed_run(spec: Specification, data: Data, job: tuple[Route, Parameters]) -> Run:
    route, start = job
    steps: list[Step] = []
    observer = Observer(steps.append, time.process_time)
    fitter = LocalFitter(spec, data, replace(route, observer=observer))
    with np.errstate(all="ignore"):
        # What is compiled or traced on first use is not the route's cost.
        fitter.fit(start, replace(route.control(), max_iterations=2))
        _ = observer.last.stationarity
        loaded = -1
        while loaded < Compiled.n_loaded:  # some kernels are needed only late in a run
            loaded = Compiled.n_loaded
            steps.clear()
            fit, seconds = fitter.fit(start), observer.seconds
        steps[0] = replace(steps[0], loglik=float(logpdf_at(start, data) @ data.weights))
        params = fitter.conditioned(fit.params)
        end = Iterate(*fitter.charted(ProductManifold(), params))
        if route.atlas.constrained:
            own = Iterate(*fitter.charted(route.atlas, params))
            spectrum = _constrained_spectrum(own, fit.dimension)
        elif isinstance(route.atlas, ProductManifold):
            spectrum = end.spectrum[0]
        else:  # any further dimensions are flat ones
            values = observer.last.spectrum[0]
            spectrum = np.sort(values[np.abs(values).argsort()[-fit.dimension :]])
        return Run(fit, seconds, steps, end.stationarity, spectrum)


def _constrained_spectrum(point: Iterate, dimension: int) -> Array:
    """Eigenvalues of the Lagrangian's Hessian, in the directions that keep all residuals zero."""
    augmented = Lagrangian(point.objective)
    if not np.isfinite(point.gradient).all():
        return np.full(dimension, np.nan)
    if augmented.equalities:
        augmented.multipliers = augmented.linearised(point).multipliers
    normals = augmented.residuals(point.x).slopes(point.basis)
    tangent = np.linalg.svd(np.vstack([normals, np.zeros(normals.shape[1])]))[2][-dimension:]
    return np.linalg.eigvalsh(tangent @ Iterate(augmented, point.x).hessian @ tangent.T)


def unpenalised(model: object) -> tuple[Specification, Data]:
    """The specification and the rows of a user's argument `model`."""
    if not isinstance(model, SphericalRegression):
        raise InputError(f"model: expected a SphericalRegression, got {model!r:.80}")
    if model._spec.is_penalised:
        raise InputError(
            "model: routes and paths are of the likelihood alone; use penalty=None and no smooths"
        )
    return model._spec, model._design.data
