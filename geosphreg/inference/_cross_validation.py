"""Cross-validation."""

import hashlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial
from numbers import Integral
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from geosphreg import _checks
from geosphreg._errors import InputError
from geosphreg._typing import Array, PathLike, Seed
from geosphreg.data._data import Data
from geosphreg.data._dataset import Dataset
from geosphreg.geometry._sphere import chord_angle
from geosphreg.inference._checkpoint import fingerprint
from geosphreg.inference._estimate import Estimate, estimate_of
from geosphreg.inference._replicates import Record, batch_size, run_replicates

if TYPE_CHECKING:
    import pandas as pd

    from geosphreg.models._fit_base import FitBase


class _Splitter(Protocol):
    """As in scikit-learn."""

    def split(self, X: Any, y: Any, groups: Any) -> Iterable[tuple[ArrayLike, ArrayLike]]: ...


Folds: TypeAlias = str | int | _Splitter | Iterable[tuple[ArrayLike, ArrayLike]]
#: Training rows (None for all but the test rows) and test rows.
_Split = tuple[Array | None, Array]


@dataclass(frozen=True, eq=False)
class CrossValidation:
    """The result of `cross_validate`. The means and the sum are weighted.

    Attributes
    ----------
    mse : float
        The mean of |y - prediction|², the squared chord.
    mean_angle : float
        The mean angle between y and its prediction, in radians.
    loglik : float
        The sum of the held-out log densities.
    table : pandas.DataFrame
        For each held-out row: ``fold``, ``row``, ``squared_chord``, ``angle``, ``logpdf``, and the
        ``status`` of its fold's fit. A fold that failed has NaN, and so then have the totals.
    predictions : array
        The predicted direction for each row of `table`.
    """

    mse: float
    mean_angle: float
    loglik: float
    table: "pd.DataFrame" = field(repr=False)
    predictions: Array = field(repr=False)


def cross_validate(
    fit: "FitBase",
    cv: Folds = "loo",
    *,
    groups: ArrayLike | None = None,
    n_starts: int | None = None,
    seed: Seed = 0,
    n_jobs: int | None = 1,
    progress: bool | None = None,
    checkpoint: PathLike | None = None,
) -> CrossValidation:
    """Refit without each fold, learning the standardising anew, and score the rows held out.

    Each refit starts from `fit`, so all the rows have had a say in which optimum it is near.
    `n_starts` adds a search within each fold.

    Parameters
    ----------
    fit : Fit or PaineFit
    cv : "loo", int, splitter or iterable
        Leave one out; that many shuffled folds; a scikit-learn splitter, which is given `groups`;
        or pairs of training and test row numbers.
    n_starts, seed, n_jobs, progress, checkpoint
        As for `bootstrap`.
    """
    estimate, seed = estimate_of(fit), _checks.entropy(seed)
    n_starts = None if n_starts is None else _checks.count("n_starts", n_starts)
    splits = splits_of(cv, estimate, groups, seed)
    return scored(estimate, splits, n_starts, seed, n_jobs, progress, checkpoint)


def scored(
    fit: Estimate,
    splits: list[_Split],
    n_starts: int | None,
    seed: int,
    n_jobs: int | None,
    progress: bool | None,
    checkpoint: PathLike | None,
) -> CrossValidation:
    import pandas as pd

    observed = fit.dataset.rows
    for fold, (train, test) in enumerate(splits):
        size = len(observed.y) - len(test) if train is None else len(train)
        if size * (observed.y.shape[1] - 1) <= fit.n_params:
            raise InputError(
                f"cv: fold {fold} leaves {size} rows, too few for {fit.n_params} parameters"
            )
    digest = hashlib.sha256(
        b"|".join(b"" if a is None else a.tobytes() for split in splits for a in split)
    )
    steps: list[Callable[[Any], Any]] = [
        partial(_divided, fit, splits),
        partial(_trained, fit, n_starts, seed),
        _tested,
    ]
    run = [fingerprint(fit), digest.hexdigest(), n_starts, seed]
    records = run_replicates(
        "cross-validation", steps, len(splits), run, n_jobs, progress, checkpoint,
        together=batch_size(fit, n_starts), depth=4,
    )  # fmt: skip

    tests = [splits[record["index"]][1] for record in records]
    rows, sizes, p = np.concatenate(tests), list(map(len, tests)), observed.y.shape[1]
    scores = np.vstack(
        [r.get("scores", np.full((k, p + 1), np.nan)) for r, k in zip(records, sizes, strict=True)]
    )
    mean, logpdf, y, weights = scores[:, :p], scores[:, p], observed.y[rows], observed.weights[rows]
    squared, angle = np.sum((y - mean) ** 2, axis=1), chord_angle(y, mean)
    folds, status = (
        np.repeat([record[key] for record in records], sizes) for key in ("index", "status")
    )
    columns = {
        "fold": folds,
        "row": observed.rows[rows],
        "squared_chord": squared,
        "angle": angle,
    }
    table = pd.DataFrame({**columns, "logpdf": logpdf, "status": status})
    mse, mean_angle = (float(np.average(score, weights=weights)) for score in (squared, angle))
    return CrossValidation(mse, mean_angle, float(logpdf @ weights), table, mean)


def splits_of(cv: Any, fit: Estimate, groups: Any, seed: int) -> list[_Split]:
    n = len(fit.dataset.rows.y)
    if isinstance(cv, str):
        _checks.choice("cv", cv, ("loo",))
        splits: list[_Split] = [(None, row) for row in np.arange(n)[:, None]]
    elif isinstance(cv, Integral):
        if _checks.count("cv", cv, least=2) > n:
            raise InputError(f"cv: {cv} folds need at least as many rows, and there are {n}")
        folds = np.array_split(np.random.default_rng(seed).permutation(n), int(cv))
        splits = [(None, np.sort(fold)) for fold in folds]
    elif hasattr(cv, "split") or isinstance(cv, Iterable):
        pairs = cv.split(fit.dataset.rows.y, None, groups) if hasattr(cv, "split") else cv
        try:
            splits = [(np.arange(n)[train], np.arange(n)[test]) for train, test in pairs]
        except IndexError as error:
            raise InputError(f"cv: a split does not index the {n} rows ({error})") from None
    else:
        raise InputError(f"cv: expected 'loo', a number of folds or a splitter, got {cv!r}")
    if not splits or not all(len(test) for _, test in splits):
        raise InputError("cv: it gives no rows to test on")
    return splits


def _divided(fit: Estimate, splits: list[_Split], index: int) -> tuple[Dataset, Data]:
    """The training rows, and the test rows in their design."""
    rows, (train, test) = fit.dataset.rows, splits[index]
    train = np.delete(np.arange(len(rows.y)), test) if train is None else train
    dataset = fit.dataset.with_rows(rows.take(train), relearn=True)
    return dataset, dataset.design.apply(rows.take(test))


def _trained(
    fit: Estimate, n_starts: int | None, seed: int, fold: tuple[Dataset, Data]
) -> tuple[Estimate, Data]:
    return fit.refit(fold[0], n_starts, seed), fold[1]


def _tested(fold: tuple[Estimate, Data]) -> Record:
    refit, held_out = fold
    scores = np.column_stack([refit.mean(held_out), refit.logpdf(held_out)])
    return {"status": str(refit.status), "scores": scores.tolist()}
