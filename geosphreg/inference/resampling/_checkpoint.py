"""A file of finished replicates, from which a long run resumes.

It is JSON lines: a header that identifies the run, then one record for each replicate.
"""

import hashlib
import json
from pathlib import Path
from typing import Any, Self

import numpy as np

from geosphreg._errors import InputError
from geosphreg._typing import PathLike
from geosphreg.inference._estimate import Estimate

_FORMAT = {"format": "geosphreg-checkpoint", "version": 1}


def fingerprint(estimate: Estimate) -> list[Any]:
    """What tells this fit from others: the bits of its rows, its model and its optimum."""
    rows, digest = estimate.design, hashlib.sha256()
    for block in (rows.y, rows.xs, rows.xe, rows.xk, rows.weights):
        digest.update(b"-" if block is None else np.ascontiguousarray(block).tobytes())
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
        self._file.write(json.dumps(record).encode() + b"\n")
        self._file.flush()

    def add(self, record: dict[str, Any]) -> None:
        self.records[record["index"]] = record
        if self._file is not None:
            self._write(record)
