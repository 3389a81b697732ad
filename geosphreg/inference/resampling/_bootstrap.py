"""The bootstrap: parametric, of cases or of clusters."""

import hashlib
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from geosphreg import _checks
from geosphreg._errors import InferenceWarning, InputError
from geosphreg._typing import Array, PathLike, Seed
from geosphreg.design._design import Design
from geosphreg.inference._estimate import AnyFit, SphericalEstimate
from geosphreg.inference._sample_size import scarcity, small_sample_share
from geosphreg.inference.resampling._replicates import (
    Record,
    batch_size,
    belongs_to,
    fingerprint,
    run_replicates,
)
from geosphreg.inference.resampling._resamples import KINDS, must_round, resample, with_single_rows
from geosphreg.inference.uncertainty._choice import uncertainty_of
from geosphreg.inference.uncertainty._ranges import Ranges
from geosphreg.likelihood._parameters import Parameters
from geosphreg.likelihood._reporting import (
    aligned,
    block_names,
    blocks_of,
    flat_estimates,
    from_plain,
)
from geosphreg.search._local import LocalFit
from geosphreg.solvers._status import CONVERGED

if TYPE_CHECKING:
    import pandas as pd

#: With fewer numbers than this for each parameter, a resample has too few distinct rows.
_RESAMPLED = 6
#: The rows of one replicate, and its random stream, which also seeds its search.
_Drawn: TypeAlias = tuple[Design, np.random.Generator]


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap:
    """The replicates of `bootstrap`, for `fit` and of the given `kind`."""

    fit: AnyFit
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

        labels = SphericalEstimate.of(self.fit).quantities()
        records, missing = self._records, np.full(len(labels), np.nan)
        estimates = np.reshape([r.get("estimates", missing) for r in records], (-1, len(labels)))
        table = pd.DataFrame(estimates, [r["index"] for r in records], labels)
        table.insert(0, "loglik", [r.get("loglik", np.nan) for r in records], True)
        table.insert(0, "status", [r["status"] for r in records], True)
        return table

    @cached_property
    def params(self) -> tuple[Parameters | None, ...]:
        """Each replicate's aligned parameters; None where it failed."""
        spec = SphericalEstimate.of(self.fit).spec
        return tuple(r.get("params") and from_plain(r["params"], spec) for r in self._records)

    def conf_int(
        self, level: float = 0.95, *, converged_only: bool = False, method: str = "corrected"
    ) -> "pd.DataFrame":
        """Estimates, standard errors and intervals, with a row for each quantity.

        Parameters
        ----------
        level : float
        converged_only : bool
            Leave out the replicates that did not converge.
        method : {"corrected", "percentile"}
            Percentiles of the replicates, as in the paper, carry the estimate's bias twice.
            "corrected" moves them back by that much, on the log scale for kappa and the error
            scales, so an interval need not hold its estimate. With few rows, it also widens a
            parametric bootstrap of the link to the jackknife's spread.

        Returns
        -------
        pandas.DataFrame
            With the columns of `Fit.conf_int`.
        """
        import pandas as pd

        fit, table = SphericalEstimate.of(self.fit), self.replicates
        values = (table[table["status"].isin(CONVERGED)] if converged_only else table).iloc[:, 2:]
        estimate, errors = flat_estimates(fit.spec, fit.params), values.std()
        tail = (1 - _checks.level(level)) / 2
        if _checks.choice("method", method, ("corrected", "percentile")) == "percentile":
            lower, upper = values.quantile([tail, 1 - tail]).to_numpy()
        else:
            widening = self._widening(errors.to_numpy())
            lower, upper = _corrected(fit, values.dropna().to_numpy(float), tail, widening)
            errors = errors * widening
        if doubt := self._doubt(method):
            warnings.warn(doubt, InferenceWarning, stacklevel=2)
        columns = {"estimate": estimate, "std_err": errors, "lower": lower, "upper": upper}
        return pd.DataFrame(columns)

    def _widening(self, errors: Array) -> Array:
        """Samples from an overfitted model fix its link better than real ones do."""
        fit = SphericalEstimate.of(self.fit)
        if self.kind != "parametric" or not (share := small_sample_share(fit)):
            return np.ones(len(errors))
        of_errors = [*fit.spec.family._estimates(fit.params.errors)]
        excess = np.fmax(uncertainty_of(fit).errors / (errors + 1e-300) - 1, 0)
        return np.where(
            np.isin(block_names(fit.spec, fit.params), of_errors), 1, 1 + share * excess
        )

    def _doubt(self, method: str) -> str | None:
        fit = SphericalEstimate.of(self.fit)
        if method == "percentile" and (cause := scarcity(fit)):
            return (
                f"percentile intervals cover too little here, since {cause}; use method='corrected'"
            )
        if method == "percentile" and (bias := self._bias_of_kappa()):
            return (
                f"the percentile interval for kappa covers too little here, since its bias is "
                f"{bias:.1f} standard errors; use method='corrected'"
            )
        if self.kind != "parametric" and (cause := scarcity(fit, _RESAMPLED)):
            return (
                f"intervals from resampled {self.kind} are rough here, since "
                f"{cause}; use fit.conf_int(covariance='jackknife')"
            )
        if fit.spec.processes and (shrunk := self._shrunk()):
            return (
                f"the priors of the smooths move the replicates of {shrunk[0]}, and of "
                f"{len(shrunk) - 1} more, by over two standard errors, so their intervals are too "
                "narrow; use fit.conf_int()"
            )
        return None

    def _shrunk(self) -> list[str]:
        """The link's quantities whose replicates lie well to one side of their estimate."""
        fit, values = SphericalEstimate.of(self.fit), self.replicates.iloc[:, 2:]
        bias = (values.mean() - flat_estimates(fit.spec, fit.params)).abs() - 1e-9
        of_link = np.isin(
            block_names(fit.spec, fit.params), [*fit.spec.link._estimates(fit.params.link)]
        )
        return list(values.columns[of_link & (bias > 2 * values.std())])

    def _bias_of_kappa(self) -> float:
        """The bias of log κ in standard errors; 0 if it is within noise, or too small to matter.

        Carried twice, a bias of 0.3 brings a 95% interval down to 91%.
        """
        logs = np.log(self.replicates["kappa"].dropna() / self.fit.errors.kappa)
        bias = logs.mean() / (logs.std() + 1e-300)
        return float(bias) if abs(bias) > 0.3 and bias**2 * len(logs) > 4 else 0.0

    def __repr__(self) -> str:
        return f"Bootstrap({self.kind}, {self.replicates['status'].value_counts().to_dict()})"


def _corrected(fit: SphericalEstimate, values: Array, tail: float, widening: Array) -> Array:
    """The ends (2, k), from replicates (count, k)."""
    names, estimate = block_names(fit.spec, fit.params), flat_estimates(fit.spec, fit.params)
    if not len(values):
        return np.full((2, len(names)), np.nan)
    both = (ranges := Ranges.of(fit.spec, fit.params)).scaled(np.vstack([estimate, values]))
    low, middle, high = np.quantile(both[1:], [tail, 0.5, 1 - tail], axis=0, method="weibull")
    # A conjugate prior has taken the bias out of kappa, though samples from a shrunk fit show one.
    bias = (middle - both[0]) * ~(np.isin(names, ["kappa"]) & fit.spec.prior.is_conjugate)
    return ranges.back(both[0] - bias + widening * (np.array([low, high]) - middle))


def bootstrap(
    fit: AnyFit,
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
    kind : {"parametric", "cases", "clusters"}
        Simulate new responses from the fit, with new effects for the levels of any ``re`` and a
        new series or map under ``cor``; draw rows with replacement; or draw the model's groups
        with replacement. The standardising stays that of `fit`, so that Omega keeps its meaning.
    n_starts : int, optional
        Also search from this many other starts in each replicate.
    progress : bool, optional
    checkpoint : path, optional
        Finished replicates are appended to this file, and a second call resumes from it.

    Returns
    -------
    Bootstrap

    Examples
    --------
    >>> import geosphreg as gsr
    >>> sample = gsr.datasets.simulate(n=60, qs=0, family="vmf")
    >>> fit = gsr.SphericalRegression(sample.y, xe=sample.xe, family="vmf").fit(n_starts=1)
    >>> len(bootstrap(fit, n_resamples=10).replicates)
    10
    """
    _checks.choice("kind", kind, KINDS)
    estimate = SphericalEstimate.of(fit)
    if kind == "parametric":
        estimate.check_can_sample()
    seed, count = _checks.entropy(seed), _checks.repeats("n_resamples", n_resamples)
    n_starts = None if n_starts is None else _checks.repeats("n_starts", n_starts)
    if kind == "clusters" and estimate.design.clusters is None:
        raise InputError("kind: 'clusters' needs a model that was given groups=")
    if kind != "parametric" and (term := estimate.design.coding.correlation):
        raise InputError(
            f"kind: {kind!r} would repeat rows, which {term.name} cannot have; use 'parametric'"
        )
    if kind != "clusters" and not estimate.spec.dependence and estimate.design.clusters is not None:
        message = f"kind: {kind!r} takes the rows as independent, though they share groups"
        warnings.warn(f"{message}; use kind='clusters'", InferenceWarning, stacklevel=2)
    elif kind == "cases" and (shared := estimate.spec.random_effects):
        message = f"kind: 'cases' leaves out the variance between the levels of {shared[0].name}"
        warnings.warn(f"{message}; use kind='parametric'", InferenceWarning, stacklevel=2)
    run: list[Any] = [fingerprint(estimate), kind, n_starts, seed]
    if kind == "clusters":
        single, rounds = estimate, False
        run.append(hashlib.sha256(np.asarray(estimate.design.clusters).tobytes()).hexdigest())
    else:
        unrounded = checkpoint is not None and belongs_to(checkpoint, "bootstrap", run)
        single, rounds = with_single_rows(estimate), must_round(estimate, unrounded)
        run += ["rounded"] * rounds
    steps: list[Callable[[Any], Any]] = [
        partial(_resample, single, kind, rounds, seed),
        partial(_refit, single, n_starts),
        partial(_record, single),
    ]
    together = batch_size(single, n_starts)
    records = run_replicates(
        "bootstrap", steps, count, run, n_jobs, progress, checkpoint, together=together
    )
    return Bootstrap(fit, kind, records)


def _resample(fit: SphericalEstimate, kind: str, rounds: bool, seed: int, index: int) -> _Drawn:
    rng = np.random.default_rng([seed, index])
    return resample(fit, kind, rounds, rng), rng


def _refit(fit: SphericalEstimate, n_starts: int | None, drawn: _Drawn) -> LocalFit:
    design, rng = drawn
    return fit.local_fit(design, n_starts, 0 if n_starts is None else _checks.entropy(rng))


def _record(fit: SphericalEstimate, refit: LocalFit) -> Record:
    params = aligned(fit.spec, refit.params, fit.params)
    return {
        "status": str(refit.status),
        "loglik": refit.loglik,
        "estimates": flat_estimates(fit.spec, params),
        "params": blocks_of(params),
    }
