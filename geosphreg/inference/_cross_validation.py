"""Cross-validation, and the table that compares fitted models."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from geosphreg import _checks
from geosphreg._errors import InputError
from geosphreg._fit_base import FitBase
from geosphreg._typing import Array, Seed
from geosphreg.geometry._sphere import chord_angle
from geosphreg.inference._checkpoint import fingerprint
from geosphreg.inference._replicates import PathLike, Record, run_replicates
from geosphreg.results import Fit

if TYPE_CHECKING:
    import pandas as pd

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
    table: Any = field(repr=False)
    predictions: Array = field(repr=False)


def cross_validate(
    fit: FitBase,
    cv: Any = "loo",
    *,
    groups: Any = None,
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
    import pandas as pd

    if not isinstance(fit, FitBase):
        raise InputError(f"fit: expected a fitted model, got {fit!r:.80}")
    model, seed = fit.model, _checks.entropy(seed)
    n_starts = None if n_starts is None else _checks.count("n_starts", n_starts)
    splits = _splits(cv, fit, groups, seed)
    digest = hashlib.sha256(
        b"|".join(b"" if a is None else a.tobytes() for split in splits for a in split)
    )
    light = replace(fit, optima=()) if isinstance(fit, Fit) else fit
    task, run = (
        partial(_fold, light, splits, n_starts, seed),
        [fingerprint(fit), digest.hexdigest(), n_starts, seed],
    )
    records = run_replicates(
        "cross-validation", task, len(splits), run, n_jobs, progress, checkpoint
    )

    tests = [splits[record["index"]][1] for record in records]
    rows, sizes, p = np.concatenate(tests), list(map(len, tests)), model.y.shape[1]
    scores = np.vstack(
        [r.get("scores", np.full((k, p + 1), np.nan)) for r, k in zip(records, sizes, strict=True)]
    )
    mean, logpdf, y, weights = scores[:, :p], scores[:, p], model.y[rows], model.weights[rows]
    squared, angle = np.sum((y - mean) ** 2, axis=1), chord_angle(y, mean)
    fold, status = (
        np.repeat([record[key] for record in records], sizes) for key in ("index", "status")
    )
    columns = {
        "fold": fold,
        "row": model._rows.rows[rows],
        "squared_chord": squared,
        "angle": angle,
    }
    table = pd.DataFrame({**columns, "logpdf": logpdf, "status": status})
    mse, mean_angle = (float(np.average(score, weights=weights)) for score in (squared, angle))
    return CrossValidation(mse, mean_angle, float(logpdf @ weights), table, mean)


def _splits(cv: Any, fit: FitBase, groups: Any, seed: int) -> list[_Split]:
    n, p = fit.model.y.shape
    if isinstance(cv, str):
        _checks.choice("cv", cv, ("loo",))
        splits: list[_Split] = [(None, row) for row in np.arange(n)[:, None]]
    elif isinstance(cv, Integral):
        if _checks.count("cv", cv, least=2) > n:
            raise InputError(f"cv: {cv} folds need at least as many rows, and there are {n}")
        folds = np.array_split(np.random.default_rng(seed).permutation(n), int(cv))
        splits = [(None, np.sort(fold)) for fold in folds]
    elif hasattr(cv, "split") or isinstance(cv, Iterable):
        pairs = cv.split(fit.model.y, None, groups) if hasattr(cv, "split") else cv
        try:
            splits = [(np.arange(n)[train], np.arange(n)[test]) for train, test in pairs]
        except IndexError as error:
            raise InputError(f"cv: a split does not index the {n} rows ({error})") from None
    else:
        raise InputError(f"cv: expected 'loo', a number of folds or a splitter, got {cv!r}")
    if not splits or not all(len(test) for _, test in splits):
        raise InputError("cv: it gives no rows to test on")
    for fold, (train, test) in enumerate(splits):
        size = n - len(test) if train is None else len(train)
        if size * (p - 1) <= fit.n_params:
            raise InputError(
                f"cv: fold {fold} leaves {size} rows, too few for {fit.n_params} parameters"
            )
    return splits


def _fold(
    fit: FitBase, splits: list[_Split], n_starts: int | None, seed: int, index: int
) -> Record:
    rows, (train, test) = fit.model._rows, splits[index]
    train = np.delete(np.arange(len(rows.y)), test) if train is None else train
    model = fit.model._with_rows(rows.take(train), relearn=True)
    refit, held_out = fit._refit(model, n_starts, seed), model._design.apply(rows.take(test))
    scores = np.column_stack([refit._mean(held_out), refit._logpdf(held_out)])
    return {"status": str(refit.status), "scores": scores.tolist()}


def compare_models(
    fits: Mapping[str, FitBase] | Sequence[FitBase],
    cv: Any = None,
    *,
    seed: Seed = 0,
    n_jobs: int | None = 1,
    progress: bool | None = None,
) -> "pd.DataFrame":
    """A row for each fit to the same response, with its AIC and BIC, in the order given.

    With `cv`, as for `cross_validate`, all are also scored on the same folds.
    """
    import pandas as pd

    members = list(fits.values() if isinstance(fits, Mapping) else fits)
    if not members or not all(isinstance(fit, FitBase) for fit in members):
        raise InputError("fits: expected a list or dictionary of fitted models")
    names = list(fits) if isinstance(fits, Mapping) else [fit.model._label() for fit in members]
    for name, fit in zip(names, members, strict=True):
        if not fit.model._same_response(members[0].model):
            raise InputError(
                f"fits: {name!r} has another response or other weights than {names[0]!r}"
            )
    columns = ("n_params", "loglik", "aic", "bic")
    table = pd.DataFrame({name: [getattr(fit, name) for fit in members] for name in columns}, names)
    table["delta_aic"] = table["aic"] - table["aic"].min()
    table["status"] = [str(fit.status) for fit in members]
    if cv is not None:
        everything = np.arange(len(members[0].model.y))
        splits = _splits(cv, members[0], None, _checks.entropy(seed))
        pairs = [
            (np.delete(everything, test) if train is None else train, test)
            for train, test in splits
        ]
        scores = [cross_validate(fit, pairs, n_jobs=n_jobs, progress=progress) for fit in members]
        for name in ("mse", "mean_angle", "loglik"):
            table[f"cv_{name}"] = [getattr(score, name) for score in scores]
    return table
