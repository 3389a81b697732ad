"""One local fit under observation: its trace, its cost, and the curvature where it ends."""

import time
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from geosphreg._data import Data
from geosphreg._typing import Array
from geosphreg.fitting._iterate import Iterate
from geosphreg.fitting._lagrangian import Lagrangian
from geosphreg.fitting._objective import COMPLEX_STEP, Objective
from geosphreg.fitting._parameters import Parameters
from geosphreg.fitting._routes import LocalFit, Route, conditioned, local_fit
from geosphreg.fitting._specification import Specification
from geosphreg.links._mobius import Mobius
from geosphreg.links._omega import OmegaForm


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

    control.callback, began = watch, time.perf_counter()
    fit = local_fit(spec, data, start, route, control)
    seconds, scale = time.perf_counter() - began, data.weights.mean()
    with np.errstate(all="ignore"):
        trace = [(0.0, start._logpdf(data) @ data.weights)]
        trace += [
            (at, scale * cast(Any, getattr(f, "likelihood", f)).loglik(x)) for at, f, x in seen
        ]
        data, params, _ = conditioned(spec, data, fit.params)
        end = Iterate(*spec.chart(params, data))
        spectrum = (
            _omega_spectrum(spec, data, params, fit.dimension)
            if route.is_omega
            else end.spectrum[0]
        )
        return Run(fit, seconds, np.array(trace), end.stationarity, spectrum)


def _omega_spectrum(spec: Specification, data: Data, params: Parameters, dimension: int) -> Array:
    """Eigenvalues of the Lagrangian's Hessian, along the constraints and with M = Proj(M)."""
    form = OmegaForm(cast(Mobius, spec.link)._rs1, data)
    likelihood, x = spec.chart(params, data, link=form)
    plain, objective = Iterate(likelihood, x), Lagrangian(likelihood)
    if not np.isfinite(plain.gradient).all():
        return np.full(dimension, np.nan)
    point = likelihood.space.unpack(x + 1j * COMPLEX_STEP * plain.basis)
    normals = [np.zeros((len(plain.basis), 1))]
    normals += [
        (point[k] - block).imag / COMPLEX_STEP for k, block in form.project(point)[0].items()
    ]
    if objective.constrained:
        objective.multipliers = objective.best_multipliers(plain)
        normals.append(objective.constraint_slopes(x, plain.basis))
    stacked = np.hstack([normal.reshape(len(normal), -1) for normal in normals])
    tangent = np.linalg.svd(stacked)[0][:, -dimension:]
    return np.linalg.eigvalsh(tangent.T @ Iterate(objective, x).hessian @ tangent)
