"""Running numbered refits: each has its own random stream, and comes back with its status."""

import warnings
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from geosphreg._errors import ConvergenceWarning, InputError, InterruptedWarning
from geosphreg._numerics._parallel import Pool
from geosphreg._typing import PathLike
from geosphreg.data._observations import MAX_ROWS
from geosphreg.inference._checkpoint import Checkpoint
from geosphreg.inference._estimate import SphericalEstimate
from geosphreg.solvers._status import CONVERGED, Status

#: Plain data, with at least the keys "index" and "status".
Record: TypeAlias = dict[str, Any]


def run_replicates(
    label: str,
    task: Callable[[int], Record],
    count: int,
    run: Any,
    n_jobs: int | None,
    progress: bool | None,
    checkpoint: PathLike | None,
    depth: int = 3,
) -> list[Record]:
    """The records of ``task(0)`` to ``task(count - 1)``; after Ctrl-C, those that finished.

    `run` is plain data that identifies the run to its checkpoint. Warnings point `depth` calls up.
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
            warnings.warn(message, InterruptedWarning, stacklevel=depth)
    records = [done.records[index] for index in range(count) if index in done.records]
    troubled = Counter(record["status"] for record in records if record["status"] not in CONVERGED)
    if troubled:
        kinds = ", ".join(f"{number} {status}" for status, number in troubled.items())
        message = f"{label}: {troubled.total()} of {len(records)} refits did not converge ({kinds})"
        warnings.warn(
            f"{message}; they are kept, with their status", ConvergenceWarning, stacklevel=depth
        )
    return records


def _guarded(task: Callable[[int], Record], index: int) -> Record:
    try:
        return {"index": index, **task(index)}
    except (np.linalg.LinAlgError, InputError) as error:  # a degenerate resample
        return {"index": index, "status": str(Status.FAILED), "error": str(error)}


def with_single_rows(estimate: SphericalEstimate) -> SphericalEstimate:
    """The estimate with whole weights turned into repeated rows."""
    rows, weights = estimate.dataset.rows, estimate.dataset.rows.weights
    if (weights == 1).all() or (weights % 1).any():
        return estimate
    if weights.sum() > MAX_ROWS:
        raise InputError(f"weights: they count more than {MAX_ROWS:,} rows, too many to resample")
    rows = rows.take(np.repeat(np.arange(len(weights)), weights.astype(int)))
    single = replace(rows, weights=np.ones(len(rows.y)))
    return estimate.with_dataset(estimate.dataset.with_rows(single))
