"""The table that compares fitted models, with two simple predictors that they should beat."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize_scalar

from geosphreg._data import Data
from geosphreg._errors import InferenceWarning, InputError
from geosphreg._numerics._linalg import group_sums, unit
from geosphreg._typing import Array, Duration, Seed
from geosphreg.design._design import Design
from geosphreg.families._mixture import core_errors, log_mean
from geosphreg.families._quadrature import masses
from geosphreg.families._vmf_normaliser import log_normaliser
from geosphreg.inference._better_optima import better_optima
from geosphreg.inference._estimate import AnyFit, Estimate, SphericalEstimate
from geosphreg.inference._kriging import lead_of
from geosphreg.inference.resampling._cross_validation import CrossValidation, Refitting, scored
from geosphreg.inference.resampling._folds import Folds, Partition
from geosphreg.solvers._status import Status

if TYPE_CHECKING:
    import pandas as pd

    pass

_NORMALISED = (
    "the published SvMF density does not integrate to 1, so this table uses the one that does; "
    "the column 'normalising' is what that adds to each fit's own log-likelihood"
)


@dataclass(frozen=True, eq=False)
class Baseline(Estimate):
    """Least squares on the coordinates of y, normalised, with von Mises-Fisher errors around it.

    Axes and rotations are taken at their images nearest to one centre.
    """

    uses_covariates: bool
    coefficients: Array
    kappa: float

    @classmethod
    def fitted(cls, design: Design, uses_covariates: bool) -> Self:
        data, group = design.data, design.group
        if group:
            y = group.nearest(data.y.T, group.centre(data.y.T, data.weights))
            data = data.with_response(y.T)
        x, roots, p = _columns(data, uses_covariates), np.sqrt(data.weights), len(data.y)
        coefficients, _, rank, _ = np.linalg.lstsq((x * roots).T, (data.y * roots).T)
        gap = np.average(_gaps(data, x.T @ coefficients), weights=data.weights)

        def cost(log_kappa: float) -> float:
            kappa = np.exp([log_kappa])
            return (kappa * gap + log_normaliser(kappa, p)).item()

        best = minimize_scalar(cost, bounds=(-10, 30), method="bounded")
        outcome = -best.fun * data.weights.sum(), int(p * rank), Status.REGULAR
        return cls(design, *outcome, uses_covariates, coefficients, float(np.exp(best.x)))

    @property
    def label(self) -> str:
        return "least squares" if self.uses_covariates else "constant mean"

    @property
    def needs_rows(self) -> bool:
        return False

    @property
    def is_quick(self) -> bool:
        return True

    def mean(self, data: Data) -> Array:
        return unit(_columns(data, self.uses_covariates).T @ self.coefficients)

    def logpdf(self, data: Data) -> Array:
        kappa, mean, group = np.array([self.kappa]), self.mean(data), self.design.group
        images = [sign * y for y in group.images(data.y) for sign in (1, -1)[: 1 + bool(group)]]
        logs = [-kappa * _gaps(data.with_response(y), mean) for y in images]
        return log_mean(logs) - log_normaliser(kappa, len(data.y))

    def refit(self, design: Design, n_starts: int | None = None, seed: int = 0) -> Self:
        return self.fitted(design, self.uses_covariates)

    def fresh(self, design: Design, n_starts: int | None, seed: int) -> Self:
        return self.refit(design)


def _columns(data: Data, uses_covariates: bool) -> Array:
    return np.vstack([np.ones(data.n), *((data.xs, data.xe, data.xm) if uses_covariates else ())])


def _gaps(data: Data, towards: Array) -> Array:
    """One minus the cosine between each response and the direction of its row of `towards`."""
    return np.sum((data.y.T - unit(towards)) ** 2, axis=1) / 2


def compare_models(
    fits: Mapping[str, AnyFit] | Sequence[AnyFit],
    cv: Folds | None = None,
    *,
    seed: Seed = 0,
    n_jobs: int | None = 1,
    progress: bool | None = None,
    start: str = "fresh",
    n_starts: int | None = None,
    groups: ArrayLike | None = None,
    baselines: bool = True,
    n_folds: int = 5,
    along: ArrayLike | None = None,
    horizon: Duration | None = None,
) -> "pd.DataFrame":
    """A row for each fit to the same response, in the order given, under normalised densities.

    Parameters
    ----------
    fits : dict or list of Fit or PaineFit
    cv, seed, n_jobs, progress, start, n_starts, groups
        As for `cross_validate`. With `cv`, all the models are scored on the same folds.
    baselines : bool
        With `cv`, add the rows "constant mean" and "least squares", which have no criteria.
    n_folds, along, horizon
        As for `cross_validate`. A model without ``cor`` predicts the same at any horizon.

    Returns
    -------
    pandas.DataFrame
        ``n_params``, ``loglik``, ``aic``, ``bic``, ``delta_aic``, ``status``, and ``aicc`` for
        small samples. The criteria count ``edf``, which is ``n_params`` unless there is a penalty.
        ``normalising`` is ``loglik`` less the fit's own; it is 0 except for "svmf".
        `cv` adds ``cv_mse``, ``cv_mean_angle`` and ``cv_loglik``; how far each model is behind the
        best, as ``delta_cv_mse`` and ``delta_cv_loglik``; and the standard errors of those, in
        columns that end in ``_se``. ``.attrs["notes"]`` lists remarks.

    Notes
    -----
    Each model is also fitted from the links of the others. If that betters a given fit, a
    `SearchWarning` says so, and ``.attrs["better"]`` holds the `Parameters` under the fit's name.
    The table is still that of the fits as given. A family of your own whose fitted density does not
    integrate to 1 draws an `InferenceWarning`.
    """
    import pandas as pd

    names, estimates = _named_estimates(fits)
    refitting = Refitting.checked(start, n_starts, seed)
    table = pd.DataFrame(list(map(_criteria, estimates)), names)
    table["delta_aic"] = table["aic"] - table["aic"].min()
    notes = [_NORMALISED] * any(each.normalised() is not each for each in estimates)
    for doubt in filter(None, map(_not_normalised, names, estimates)):
        warnings.warn(doubt, InferenceWarning, stacklevel=2)
        notes.append(doubt)
    spherical = {
        # A list may hold two fits with one label.
        name if names.count(name) == 1 else f"{name} ({row})": each
        for row, (name, each) in enumerate(zip(names, estimates, strict=True))
        if isinstance(each, SphericalEstimate)
    }
    better = better_optima(spherical, {}, "table.attrs['better']")
    if cv is not None:
        design = next((k for k in estimates if k.design.cor is not None), estimates[0]).design
        partition = Partition(cv, design, groups, refitting.seed, n_folds, along)
        refitting = replace(refitting, horizon=lead_of(design, horizon))
        simple = _baselines(estimates, names) if baselines else {}
        if simple:
            rows = [{"n_params": each.n_params, "status": "baseline"} for each in simple.values()]
            table = pd.concat([table, pd.DataFrame(rows, list(simple))])
        scores = []
        for each in [*estimates, *simple.values()]:
            workers = 1 if isinstance(each, Baseline) else n_jobs
            scores.append(scored(each, partition, refitting, workers, progress))
        table = table.assign(**_held_out(scores, estimates[0].design.weights, partition))
    table.attrs.update(better=better, notes=notes)
    return table


def _named_estimates(fits: Any) -> tuple[list[str], list[Estimate]]:
    members = list(fits.values() if isinstance(fits, Mapping) else fits)
    if not members or not all(hasattr(fit, "_estimate") for fit in members):
        raise InputError("fits: expected a list or dictionary of fitted models")
    estimates = list(map(Estimate.of, members))
    names = list(fits) if isinstance(fits, Mapping) else [each.label for each in estimates]
    for name, each in zip(names, estimates, strict=True):
        if not each.design.has_response_of(estimates[0].design):
            raise InputError(
                f"fits: {name!r} has another response or other weights than {names[0]!r}"
            )
    return names, estimates


def _not_normalised(name: str, fit: Estimate) -> str | None:
    """A warning, if a user's density is off by more than the quadrature's error."""
    if not isinstance(fit, SphericalEstimate) or not fit.spec.family._is_own:
        return None
    integral = masses(core_errors(fit.params.errors))[1].sum()
    if abs(integral - 1) < 0.01:
        return None
    excess = np.log(integral) * fit.design.weights.sum()
    return (
        f"fits: the density of {name!r} does not integrate to 1 but to {integral:.3g}, so its "
        f"log-likelihood is about {abs(excess):.3g} too {'high' if excess > 0 else 'low'}; see "
        "check_family"
    )


def _criteria(fit: Estimate) -> dict[str, Any]:
    loglik, k = fit.normalised_loglik(), fit.edf
    return {
        "n_params": fit.n_params,
        "loglik": loglik,
        "aic": 2 * k - 2 * loglik,
        "bic": float(k * np.log(fit.design.weights.sum()) - 2 * loglik),
        "delta_aic": np.nan,
        "status": str(fit.status),
        "aicc": 2 * k - 2 * loglik + fit.small_sample_penalty,
        "normalising": 0.0 if loglik == fit.loglik else loglik - fit.loglik,
        "edf": k,
    }


def _baselines(estimates: list[Estimate], names: list[str]) -> dict[str, Baseline]:
    """Least squares gets the covariates of the model that has the most."""
    design = max((each.design for each in estimates), key=lambda d: sum(d.data.shape))
    kinds = (False, True) if any(design.data.shape[1:]) else (False,)
    simple = (Baseline.fitted(design, uses_covariates) for uses_covariates in kinds)
    return {each.label + " (baseline)" * (each.label in names): each for each in simple}


def _held_out(
    scores: list[CrossValidation], weights: Array, partition: Partition
) -> dict[str, Any]:
    """The columns of the scores, and of their paired differences from the best."""
    columns: dict[str, Any] = {
        f"cv_{name}": [getattr(score, name) for score in scores]
        for name in ("mse", "mean_angle", "loglik")
    }
    rows = np.concatenate([test for _, test in partition.splits])
    for name, column, factor in (
        ("mse", "squared_chord", 1 / weights[rows].sum()),
        ("loglik", "logpdf", -1),
    ):
        # An interrupted run lacks some rows, and so cannot be paired.
        losses = np.array([
            factor * score.table[column] if len(score.table) == len(rows) else rows * np.nan
            for score in scores
        ])  # fmt: skip
        behind = losses - losses[np.nan_to_num(losses @ weights[rows], nan=np.inf).argmin()]
        columns[f"delta_cv_{name}"] = behind @ weights[rows]
        columns[f"delta_cv_{name}_se"] = _error_of_sum(behind.T, rows, weights, partition.groups)
    return columns


def _error_of_sum(values: Array, rows: Array, weights: Array, groups: Array | None) -> Array:
    """The standard error of each column's weighted sum. A row held out twice counts once."""
    centred = values - np.average(values, axis=0, weights=weights[rows])
    if groups is None:
        counts = weights[np.unique(rows)]
        squares, n = counts @ group_sums(centred, rows) ** 2, counts.sum()
    else:
        totals = group_sums(centred * weights[rows, None], groups[rows])
        squares, n = np.sum(totals**2, axis=0), len(totals)
    return np.sqrt(squares * n / (n - 1)) if n > 1 else np.full(len(squares), np.nan)
