"""Running numbered refits: each has its own random stream, and comes back with its status."""

import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from geosphreg._errors import ConvergenceWarning, InputError, InterruptedWarning
from geosphreg._numerics._parallel import Pool
from geosphreg._typing import PathLike
from geosphreg.inference._estimate import Estimate
from geosphreg.inference.resampling._checkpoint import Checkpoint
from geosphreg.solvers._status import CONVERGED, Status

#: Plain data, with at least the keys "index" and "status".
Record: TypeAlias = dict[str, Any]


def run_replicates(
    label: str,
    steps: Sequence[Callable[[Any], Any]],
    count: int,
    run: Any,
    n_jobs: int | None,
    progress: bool | None,
    checkpoint: PathLike | None,
    *,
    together: int = 1,
    depth: int = 3,
) -> list[Record]:
    """The records of replicates 0 to `count` - 1; after Ctrl-C, those that finished.

    The first of `steps` takes a replicate's number, each takes what the one before returned, and
    the last gives the record. Each step is taken for `together` replicates in a row.

    `run` is plain data that identifies the run to its checkpoint. Warnings point `depth` calls up.
    """
    with Checkpoint(checkpoint, label, run) as done:
        pending = [index for index in range(count) if index not in done.records]
        try:
            with Pool(n_jobs, progress, label, len(pending)) as pool:
                groups = [pending[i : i + together] for i in range(0, len(pending), together)]
                for records in pool.map(partial(_guarded, steps), groups, size=len):
                    for record in records:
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


def batch_size(fit: Estimate, n_starts: int | None) -> int:
    """Beside a refit of milliseconds the other steps count, and in a row they take half as long."""
    return 10 if fit.is_quick and n_starts is None else 1


def _guarded(steps: Sequence[Callable[[Any], Any]], indices: list[int]) -> list[Record]:
    states: dict[int, Any] = dict(zip(indices, indices, strict=True))
    failed = {}
    for step in steps:
        for index in list(states):
            try:
                states[index] = step(states[index])
            except (np.linalg.LinAlgError, InputError) as error:  # a degenerate resample
                failed[index] = {"status": str(Status.FAILED), "error": str(error)}
                del states[index]
    return [{"index": index, **(states | failed)[index]} for index in indices]
