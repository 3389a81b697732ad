"""Running numbered refits: each has its own random stream, and comes back with its status."""

import os
import warnings
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from geosphreg._errors import ConvergenceWarning, InputError, InterruptedWarning
from geosphreg._input._observations import MAX_ROWS
from geosphreg._parallel import Pool
from geosphreg.fitting._status import CONVERGED, Status
from geosphreg.inference._checkpoint import Checkpoint
from geosphreg.results import Fit

#: Plain data, with at least the keys "index" and "status".
Record: TypeAlias = dict[str, Any]
PathLike: TypeAlias = str | os.PathLike[str]


def run_replicates(
    label: str,
    task: Callable[[int], Record],
    count: int,
    run: Any,
    n_jobs: int | None,
    progress: bool | None,
    checkpoint: PathLike | None,
) -> list[Record]:
    """The records of ``task(0)`` to ``task(count - 1)``; after Ctrl-C, those that finished.

    `run` is plain data that identifies the run to its checkpoint.
    """
    with Checkpoint(checkpoint, [label, run]) as done:
        pending = [index for index in range(count) if index not in done.records]
        try:
            with Pool(n_jobs, progress, label, len(pending)) as pool:
                for record in pool.map(partial(_guarded, task), pending):
                    done.add(record)
        except KeyboardInterrupt:
            if not done.records:
                raise
            message = (
                f"{label} was interrupted; the result has {len(done.records)} of {count} refits"
            )
            warnings.warn(message, InterruptedWarning, stacklevel=3)
    records = [done.records[index] for index in range(count) if index in done.records]
    troubled = Counter(record["status"] for record in records if record["status"] not in CONVERGED)
    if troubled:
        kinds = ", ".join(f"{number} {status}" for status, number in troubled.items())
        message = f"{label}: {troubled.total()} of {len(records)} refits did not converge ({kinds})"
        warnings.warn(
            f"{message}; they are kept, with their status", ConvergenceWarning, stacklevel=3
        )
    return records


def _guarded(task: Callable[[int], Record], index: int) -> Record:
    try:
        return {"index": index, **task(index)}
    except (np.linalg.LinAlgError, InputError) as error:  # a degenerate resample
        return {"index": index, "status": str(Status.FAILED), "error": str(error)}


def require_fit(name: str, fit: Any, simulates: bool = False) -> Fit:
    """`fit` itself, if it is a `Fit`; and one that can simulate, if that is needed."""
    if not isinstance(fit, Fit):
        raise InputError(
            f"{name}: expected the result of SphericalRegression.fit(), got {fit!r:.80}"
        )
    if simulates and not fit.errors.family._can_sample:
        raise InputError(
            f"{name}: family {fit.errors.family.name!r} needs a sample() method for this"
        )
    return fit


def with_single_rows(fit: Fit) -> Fit:
    """A light copy for the workers, in which whole weights have become repeated rows."""
    model, weights = fit.model, fit.model.weights
    if (weights != 1).any() and (weights % 1 == 0).all():
        if weights.sum() > MAX_ROWS:
            raise InputError(
                f"weights: they count more than {MAX_ROWS:,} rows, too many to resample"
            )
        rows = model._rows.take(np.repeat(np.arange(len(weights)), weights.astype(int)))
        model = model._with_rows(replace(rows, weights=np.ones(len(rows.y))), relearn=False)
    return replace(fit, model=model, optima=())
