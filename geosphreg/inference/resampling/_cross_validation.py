"""Cross-validation."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from geosphreg import _checks
from geosphreg._data import Data
from geosphreg._errors import InferenceWarning, InputError
from geosphreg._typing import Array, Duration, PathLike, Seed
from geosphreg.design._design import Design
from geosphreg.geometry._sphere import chord_angle
from geosphreg.inference._estimate import AnyFit, Estimate, SphericalEstimate
from geosphreg.inference._kriging import kriged, lead_of, widened
from geosphreg.inference.resampling._folds import DEFAULT_FOLDS, Folds, Partition, Split
from geosphreg.inference.resampling._replicates import (
    Record,
    batch_size,
    belongs_to,
    fingerprint,
    run_replicates,
)

if TYPE_CHECKING:
    import pandas as pd

_LABEL = "cross-validation"


@dataclass(frozen=True, eq=False)
class CrossValidation:
    """The result of `cross_validate`. The means and the sum are weighted.

    Attributes
    ----------
    mse : float
        The mean of |y - prediction|², the squared chord.
    mean_angle : float
        The mean angle between y and its prediction, in radians; for rotations, of rotation.
    loglik : float
        The sum of the held-out log densities, which are normalised whatever the family.
    table : pandas.DataFrame
        For each held-out row: ``fold``, ``row``, ``squared_chord``, ``angle``, ``logpdf``, and the
        ``status`` of its fold's fit. A fold that failed has NaN, and so then have the totals.
        ``row`` is a position; if the model came from data frames, the index has their labels.
    predictions : array
        The predicted direction for each row of `table`. Under a ``symmetry`` it is the end of the
        axis, or the quaternion, that is nearest the response.
    """

    mse: float
    mean_angle: float
    loglik: float
    table: "pd.DataFrame" = field(repr=False)
    predictions: Array = field(repr=False)


@dataclass(frozen=True)
class Refitting:
    """How each fold is fitted and scored."""

    start: str
    n_starts: int | None
    seed: int
    normalises: bool = True
    horizon: float | None = None

    @classmethod
    def checked(cls, start: str, n_starts: int | None, seed: Seed) -> Self:
        n_starts = None if n_starts is None else _checks.repeats("n_starts", n_starts)
        start = _checks.choice("start", start, ("fresh", "fit"))
        return cls(start, n_starts, _checks.entropy(seed))

    def run(self, fit: Estimate, partition: Partition) -> list[Any]:
        """What tells this run from others, for a checkpoint."""
        run: list[Any] = [fingerprint(fit), partition.digest, self.n_starts, self.seed]
        run += [self.horizon] * bool(self.horizon)
        return [*run, self.start] if self.normalises else run

    def trained(self, fit: Estimate, fold: tuple[Design, Data]) -> tuple[Estimate, Data]:
        refit = fit.fresh if self.start == "fresh" else fit.refit
        return refit(fold[0], self.n_starts, self.seed), fold[1]

    def tested(self, fold: tuple[Estimate, Data]) -> Record:
        refit, held_out = fold
        density = refit.normalised() if self.normalises else refit
        if isinstance(refit, SphericalEstimate) and refit.spec.dependence:
            new = kriged(refit, held_out, self.horizon)
            means, rows = refit.oriented(new.centres, held_out), widened(refit, new.rows)
        else:
            means, rows = refit.oriented_means(held_out), held_out
        scores = np.column_stack([means, density.logpdf(rows)])
        return {"status": str(refit.status), "scores": scores.tolist()}


def cross_validate(
    fit: AnyFit,
    cv: Folds = DEFAULT_FOLDS,
    *,
    groups: ArrayLike | None = None,
    n_starts: int | None = None,
    seed: Seed = 0,
    n_jobs: int | None = 1,
    progress: bool | None = None,
    checkpoint: PathLike | None = None,
    start: str = "fresh",
    n_folds: int = 5,
    along: ArrayLike | None = None,
    horizon: Duration | None = None,
) -> CrossValidation:
    """Fit the model of `fit` without each fold, and score the rows held out.

    Parameters
    ----------
    fit : Fit or PaineFit
    cv : "loo", int, "blocked", "rolling", "spatial", splitter or iterable
        Leave one out; that many shuffled folds; a scikit-learn splitter; or pairs of training and
        test row numbers. A row is held out with all of its weight. For rows that depend on each
        other, "blocked" holds out stretches of time, and "spatial" patches of the map. "rolling"
        tests stretches of the second half, each on a fit to all that came before it. Under ``cor``
        the default is "blocked" for a series, and otherwise "spatial".
    groups : (n,), optional
        Rows with the same label are held out together; by default, the model's own groups. Rows
        that the model dropped may be among them or not. A splitter is given these labels.
    n_starts : int, optional
        The number of starts in each fold. By default a fresh fit has the whole default search,
        and one from `fit` has no other start.
    seed, n_jobs, progress, checkpoint
        As for `bootstrap`.
    start : {"fresh", "fit"}
        "fresh" fits each fold as if its training rows were all the data. "fit" starts each from
        `fit`, as the paper does. That is far quicker, but it flatters a model with many optima,
        since the held-out rows have helped to choose among them.
    n_folds : int
        How many blocked, rolling or spatial folds there are.
    along : str or (n,) or (n, k), optional
        Their rows' times or places, as for `correlogram`. The default is the model's ``cor``; or
        else its table's first date, time or place; or else the order of the rows.
    horizon : float or duration, optional
        Score held-out rows as `Fit.forecast` predicts them. By default they are kriged from the
        training rows, as in `Fit.predict`.

    Returns
    -------
    CrossValidation
    """
    estimate, refitting = Estimate.of(fit), Refitting.checked(start, n_starts, seed)
    partition = Partition(cv, estimate.design, groups, refitting.seed, n_folds, along)
    refitting = replace(refitting, horizon=lead_of(estimate.design, horizon))
    # Checkpoints that name no start hold refits from the fit, under the family's own density.
    plain = replace(refitting, normalises=False)
    if checkpoint is not None and belongs_to(checkpoint, _LABEL, plain.run(estimate, partition)):
        if start != "fit":
            raise InputError(
                f"checkpoint: the folds in {checkpoint} were started from the fit; pass "
                "start='fit' to resume them, or give a new file name for fresh folds"
            )
        if estimate.normalised() is not estimate:
            message = (
                f"checkpoint: {checkpoint} holds the published SvMF density, which is not "
                "normalised; to compare loglik with another family's, give a new file name"
            )
            warnings.warn(message, InferenceWarning, stacklevel=2)
        refitting = plain
    return scored(estimate, partition, refitting, n_jobs, progress, checkpoint)


def scored(
    fit: Estimate,
    partition: Partition,
    refitting: Refitting,
    n_jobs: int | None,
    progress: bool | None,
    checkpoint: PathLike | None = None,
) -> CrossValidation:
    observed, splits = fit.design, partition.splits
    for fold, (train, test) in enumerate(splits):
        size = len(observed.y) - len(test) if train is None else len(train)
        if size * (observed.y.shape[1] - 1) <= fit.n_params and fit.needs_rows:
            raise InputError(
                f"cv: fold {fold} leaves {size} rows, too few for {fit.n_params} parameters"
            )
    steps: list[Callable[[Any], Any]] = [
        partial(_divided, fit.design, splits),
        partial(refitting.trained, fit),
        refitting.tested,
    ]
    together = batch_size(fit, refitting.n_starts) if refitting.start == "fit" else 1
    records = run_replicates(
        _LABEL, steps, len(splits), checkpoint and refitting.run(fit, partition), n_jobs, progress,
        checkpoint, together=together, depth=4,
    )  # fmt: skip
    return _result(fit.design, splits, records)


def _divided(design: Design, splits: list[Split], index: int) -> tuple[Design, Data]:
    return splits[index].divided(design)


def _result(design: Design, splits: list[Split], records: list[Record]) -> CrossValidation:
    import pandas as pd

    observed, tests = design, [splits[record["index"]].test for record in records]
    rows, sizes, p = np.concatenate(tests), list(map(len, tests)), observed.y.shape[1]
    scores = np.vstack(
        [r.get("scores", np.full((k, p + 1), np.nan)) for r, k in zip(records, sizes, strict=True)]
    )
    mean, logpdf, y, weights = scores[:, :p], scores[:, p], observed.y[rows], observed.weights[rows]
    squared, angle = np.sum((y - mean) ** 2, axis=1), design.group.scale * chord_angle(y, mean)
    folds, status = (
        np.repeat([record[key] for record in records], sizes) for key in ("index", "status")
    )
    columns = {
        "fold": folds,
        "row": observed.positions[rows],
        "squared_chord": squared,
        "angle": angle,
    }
    labels = None if observed.index is None else observed.index[rows]
    table = pd.DataFrame({**columns, "logpdf": logpdf, "status": status}, labels)
    mse, mean_angle = (float(np.average(score, weights=weights)) for score in (squared, angle))
    return CrossValidation(mse, mean_angle, float(logpdf @ weights), table, mean)
