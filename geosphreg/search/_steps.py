"""Every iterate of every local fit, as a user's callback sees it."""

import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from geosphreg._typing import Array
from geosphreg.search._objective import ModelObjective
from geosphreg.solvers._iterate import Iterate
from geosphreg.solvers._lagrangian import Lagrangian
from geosphreg.solvers._status import Work

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Step:
    """One iterate, as it is given to the `callback` of a fit.

    Attributes
    ----------
    run : int
        The number of its local fit, from 0. A search makes many.
    model : str
        What that local fit is of. A search also fits simpler models, and subsamples.
    iteration : int
        0 is the start.
    seconds : float
        Since the start, without the time spent on the callback. In a comparison it is CPU time.
    loglik : float
        On the Omega form an iterate need not meet the constraints, so this can exceed the optimum.
    cost : float
        What the solver minimises: minus `loglik`, with any terms for the constraints.
    gradient_norm : float
        Of the cost, in the metric of the parameterisation. For SLSQP, along the constraints.
    step : float
        The distance from the last iterate, in that metric. It is 0 after a rejected step.
    details : dict
        What the solver adds. A trust region gives the ``radius`` that it tried, the ratio ``rho``
        of the actual to the promised gain, whether the step was ``accepted``, its
        ``inner_iterations`` of truncated conjugate gradients and the reason for their
        ``inner_stop``. Cubic regularisation gives ``sigma``, ``rho`` and ``accepted``. For our own
        two, the actual gain and the `step` include those of the corrector.
    violation : float
        On the Omega form, the largest entry of the commutator of its two scaled Gram matrices.
    """

    run: int
    model: str
    iteration: int
    seconds: float
    loglik: float
    cost: float
    gradient_norm: float
    step: float
    details: Mapping[str, Any]
    violation: float = 0.0


class Trace:
    """A callback that keeps every `Step`. `plotting.trace` draws it.

    Attributes
    ----------
    steps : list of Step

    Examples
    --------
    >>> import geosphreg as gsr
    >>> sample, trace = gsr.datasets.simulate(n=100, p=3, qs=3, qe=0), Trace()
    >>> fit = gsr.SphericalRegression(sample.y, sample.xs).fit(start=sample.params, callback=trace)
    >>> len(trace.table) == 1 + fit.n_iterations
    True
    """

    def __init__(self) -> None:
        self.steps: list[Step] = []

    def __call__(self, step: Step) -> None:
        """Keep one iterate.

        Parameters
        ----------
        step : Step
        """
        self.steps.append(step)

    @property
    def table(self) -> "pd.DataFrame":
        """A row for each step, with a column for each attribute and each of the details."""
        return steps_table(self.steps)


def steps_table(steps: Iterable[Step]) -> "pd.DataFrame":
    import pandas as pd

    names = [name for name in Step.__annotations__ if name != "details"]
    rows = [{**step.details, **vars(step)} for step in steps]
    more = dict.fromkeys(key for row in rows for key in row["details"] if key not in names)
    return pd.DataFrame(rows, columns=[*names, *more])


@dataclass
class _Run:
    number: int
    work: Work
    seconds: float = 0.0


class Observer:
    """Turns what solvers report into steps for `callback`."""

    def __init__(
        self, callback: Callable[[Step], object], clock: Callable[[], float] = time.perf_counter
    ) -> None:
        self._callback, self._clock, self._runs = callback, clock, dict[int, _Run]()

    def begin(self, start: Iterate, work: Work, scale: float) -> bool:
        """A local fit, whose costs are `scale` times too small. Is it new, or taken up again?"""
        model = cast(ModelObjective, start.objective)
        _, qs, qe = model.data.shape
        self._model = f"{model.chart.spec.label}, n={model.data.n}, qs={qs}, qe={qe}"
        is_new = id(work) not in self._runs
        self._run = self._runs.setdefault(id(work), _Run(len(self._runs), work))
        self._scale, self._began = scale, self._clock() - self._run.seconds
        return is_new

    @property
    def seconds(self) -> float:
        return self._clock() - self._began

    def __call__(self, point: Iterate, previous: Array, details: dict[str, Any]) -> None:
        seconds, objective, scale = self.seconds, point.objective, self._scale
        #: The latest iterate. What is computed only to be shown does not count as work.
        self.last = Iterate(objective.quickest(), point.x)
        gradient = (point if point.has_gradient else self.last).gradient
        model = self.last.objective
        violation = 0.0
        if isinstance(model, Lagrangian):
            violation = float(np.abs(model.constraint(point.x)).max(initial=0))
            if not model.penalty:  # SLSQP does not tell its multipliers
                normals = model.linearised(self.last).normals
                gradient = gradient - normals @ (gradient @ normals)
            model = model.plain
        step = Step(
            self._run.number, self._model, self._run.work.iterations, seconds,
            scale * cast(ModelObjective, model).loglik(point.x), scale * self.last.cost,
            scale * float(np.linalg.norm(gradient)), objective.space.distance(previous, point.x),
            details, violation,
        )  # fmt: skip
        try:
            self._callback(step)
        finally:
            self._began, self._run.seconds = self._clock() - seconds, seconds
