"""The parametric and the case bootstrap."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from geosphreg import _checks
from geosphreg._typing import PathLike, Seed
from geosphreg.data._dataset import Dataset
from geosphreg.inference._checkpoint import fingerprint
from geosphreg.inference._estimate import SphericalEstimate, spherical_estimate
from geosphreg.inference._replicates import Record, batch_size, run_replicates, with_single_rows
from geosphreg.likelihood._parameters import Parameters
from geosphreg.likelihood._plain import from_plain, to_plain
from geosphreg.likelihood._reporting import aligned, flat_estimates
from geosphreg.search._local import LocalFit
from geosphreg.solvers._status import CONVERGED

if TYPE_CHECKING:
    import pandas as pd

    from geosphreg.models._fit import Fit

#: The rows of one replicate, and its random stream, which also seeds its search.
_Drawn: TypeAlias = tuple[Dataset, np.random.Generator]


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap:
    """The replicates of `bootstrap`, for `fit` and of the given `kind`."""

    fit: "Fit"
    kind: str
    _records: list[Record]

    @property
    def n_resamples(self) -> int:
        """The number of replicates that finished."""
        return len(self._records)

    @property
    def replicates(self) -> "pd.DataFrame":
        """A row for every replicate: ``status``, ``loglik``, then each aligned estimate."""
        import pandas as pd

        labels = spherical_estimate(self.fit).quantities()
        rows = [
            [r["status"], r.get("loglik", np.nan), *r.get("estimates", [np.nan] * len(labels))]
            for r in self._records
        ]
        return pd.DataFrame(
            rows, [r["index"] for r in self._records], ["status", "loglik", *labels]
        )

    @cached_property
    def params(self) -> tuple[Parameters | None, ...]:
        """Each replicate's aligned parameters; None where it failed."""
        spec = spherical_estimate(self.fit).spec
        return tuple(r.get("params") and from_plain(r["params"], spec) for r in self._records)

    def conf_int(self, level: float = 0.95, *, converged_only: bool = False) -> "pd.DataFrame":
        """Estimates, standard errors and percentile intervals, with a row for each quantity."""
        import pandas as pd

        table, tail = self.replicates, (1 - _checks.level(level)) / 2
        values = (table[table["status"].isin(CONVERGED)] if converged_only else table).iloc[:, 2:]
        ends = {"lower": values.quantile(tail), "upper": values.quantile(1 - tail)}
        estimate = flat_estimates(spherical_estimate(self.fit).spec, self.fit.params)
        return pd.DataFrame({"estimate": estimate, "std_err": values.std(), **ends})

    def __repr__(self) -> str:
        return f"Bootstrap({self.kind}, {self.replicates['status'].value_counts().to_dict()})"


def bootstrap(
    fit: "Fit",
    n_resamples: int = 1000,
    seed: Seed = 0,
    n_jobs: int | None = 1,
    *,
    kind: str = "parametric",
    n_starts: int | None = None,
    progress: bool | None = None,
    checkpoint: PathLike | None = None,
) -> Bootstrap:
    """Refit to resampled data, each time from `fit` and by its route.

    Parameters
    ----------
    fit : Fit
    n_resamples : int
    seed : int
        Replicate i depends on the seed and on i alone, whatever `n_jobs` or the backend.
    n_jobs : int
        joblib's number of workers.
    kind : {"parametric", "cases"}
        Simulate new responses from the fit, or draw rows with replacement. Either way the
        standardising of the covariates stays that of `fit`, so that Omega keeps its meaning.
    n_starts : int, optional
        Also search from this many other starts in each replicate.
    progress : bool, optional
    checkpoint : path, optional
        Finished replicates are appended to this file, and a second call resumes from it.
    """
    _checks.choice("kind", kind, ("parametric", "cases"))
    estimate = spherical_estimate(fit, simulates=kind == "parametric")
    seed, count = _checks.entropy(seed), _checks.count("n_resamples", n_resamples)
    n_starts = None if n_starts is None else _checks.count("n_starts", n_starts)
    run, single = [fingerprint(estimate), kind, n_starts, seed], with_single_rows(estimate)
    steps: list[Callable[[Any], Any]] = [
        partial(_resample, single, kind, seed),
        partial(_refit, single, n_starts),
        partial(_record, single),
    ]
    together = batch_size(single, n_starts)
    records = run_replicates(
        "bootstrap", steps, count, run, n_jobs, progress, checkpoint, together=together
    )
    return Bootstrap(fit, kind, records)


def _resample(fit: SphericalEstimate, kind: str, seed: int, index: int) -> _Drawn:
    rng, dataset = np.random.default_rng([seed, index]), fit.dataset
    if kind == "parametric":
        dataset = dataset.with_response(fit.simulate(rng))
    else:
        n = len(dataset.rows.y)
        dataset = dataset.with_rows(dataset.rows.take(rng.integers(n, size=n)))
    return dataset, rng


def _refit(fit: SphericalEstimate, n_starts: int | None, drawn: _Drawn) -> LocalFit:
    dataset, rng = drawn
    return fit.climb(dataset, n_starts, 0 if n_starts is None else _checks.entropy(rng))


def _record(fit: SphericalEstimate, refit: LocalFit) -> Record:
    params = aligned(fit.spec, refit.params, fit.params)
    return {
        "status": str(refit.status),
        "loglik": refit.loglik,
        "estimates": flat_estimates(fit.spec, params).tolist(),
        "params": to_plain(params),
    }
