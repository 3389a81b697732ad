"""Running numbered refits: each has its own random stream, and comes back with its status.

Finished ones can be kept in a checkpoint, from which a long run resumes. That is JSON lines: a
header that identifies the run, then one record for each replicate.
"""

import hashlib
import json
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, Self, TypeAlias

import numpy as np

from geosphreg._errors import ConvergenceWarning, InputError, InterruptedWarning
from geosphreg._numerics._parallel import Pool
from geosphreg._typing import PathLike
from geosphreg.inference._estimate import Estimate
from geosphreg.solvers._status import CONVERGED, Status

_FORMAT = {"format": "geosphreg-checkpoint", "version": 1}
#: Plain data or arrays, with at least the keys "index" and "status".
Record: TypeAlias = dict[str, Any]


def fingerprint(estimate: Estimate) -> list[Any]:
    """What tells this fit from others: the bits of its rows, its model and its optimum."""
    rows, digest = estimate.design, hashlib.sha256()
    for block in (rows.y, rows.xs, rows.xe, rows.xk, rows.weights):
        digest.update(b"-" if block is None else np.ascontiguousarray(block).tobytes())
    for block in (each for each in (rows.precision, rows.cor) if each is not None):
        digest.update(np.ascontiguousarray(block).tobytes())
    optimum = [estimate.method, f"{estimate.loglik:.6f}"]
    return [digest.hexdigest(), estimate.label, rows.standardize, *optimum]


def _header(label: str, run: Any) -> dict[str, Any]:
    return {**_FORMAT, "run": hashlib.sha256(json.dumps([label, run]).encode()).hexdigest()}


def belongs_to(path: PathLike, label: str, run: Any) -> bool:
    """Whether there is a checkpoint of that run at `path`."""
    try:
        with Path(path).open("rb") as file:
            return bool(json.loads(file.readline(1000)) == _header(label, run))
    except (OSError, ValueError):
        return False


class Checkpoint:
    """A context that holds the `records` so far, and appends to the file if there is one."""

    def __init__(self, path: PathLike | None, label: str, run: Any) -> None:
        self._path = None if path is None else Path(path)
        self._header = _header(label, run)
        self._file: Any = None
        self.records: dict[int, dict[str, Any]] = {}

    def __enter__(self) -> Self:
        if self._path is not None:
            content = self._path.read_bytes() if self._path.exists() else b""
            whole = content[: content.rfind(b"\n") + 1]  # a crash may have cut the last line
            if content:
                self._read(whole.splitlines())
            self._file = self._path.open("ab")
            self._file.truncate(len(whole))
            if not content:
                self._write(self._header)
        return self

    def __exit__(self, *_: object) -> None:
        if self._file is not None:
            self._file.close()

    def _read(self, lines: list[bytes]) -> None:
        try:
            header, *records = map(json.loads, lines)
            known = header["format"] == _FORMAT["format"]
            self.records = {record["index"]: record for record in records}
        except (ValueError, KeyError, TypeError):
            known = False
        if not known:
            raise InputError(
                f"checkpoint: {self._path} is damaged or is no checkpoint; it is untouched"
            )
        if header != self._header:
            raise InputError(
                f"checkpoint: {self._path} belongs to another run (another fit, seed or option); "
                "give a new file name"
            )

    def _write(self, record: dict[str, Any]) -> None:
        self._file.write(json.dumps(record, default=np.ndarray.tolist).encode() + b"\n")
        self._file.flush()

    def add(self, record: dict[str, Any]) -> None:
        self.records[record["index"]] = record
        if self._file is not None:
            self._write(record)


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
                for records in pool.map(
                    partial(_guarded, steps), groups, len, compiled=together > 1
                ):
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
    """How many replicates make one task. Quick refits take half as long in a batch."""
    return 20 if fit.is_quick and n_starts is None else 1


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
