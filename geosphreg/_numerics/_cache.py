"""Where compiled kernels are kept, and the notice that some are missing."""

import hashlib
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

_PACKAGE = Path(__file__).parents[1]
#: Every function that can be compiled. All are listed once the package has been imported.
FUNCTIONS: list[Any] = []


@cache
def announce() -> None:
    """Say on a terminal that kernels are being compiled; only the first worker does."""
    if sys.stderr is None or not sys.stderr.isatty():
        return
    from multiprocessing import current_process

    with suppress(OSError):
        if current_process().name != "MainProcess" and (place := folder()):
            Path(place, "announced").touch(exist_ok=False)
        print("geosphreg: compiling its kernels, once; about ten seconds", file=sys.stderr)


@cache
def folder() -> str | None:
    """The first place that can be written, under a name that changes with any kernel.

    numba alone would not notice a change to a stage, or to a constant, in another file.
    """
    with suppress(OSError):  # an archive has no source files
        name = f"kernels-{_digest()}"
        for place in _places():
            with suppress(OSError):
                (place / name).mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=place / name).close()
                return str(place / name)
    return None


def _digest() -> str:
    files = {function.__code__.co_filename for function in FUNCTIONS}
    files |= {
        str(Path(__file__).with_name(name))
        for name in ("_compile.py", "_lanes.py", "_lanes_llvm.py", "_linking.py", "_lowering.py")
    }
    digest = hashlib.sha256(b"".join(Path(file).read_bytes() for file in sorted(files)))
    for function in FUNCTIONS:
        for value in map(function.__globals__.get, function.__code__.co_names):
            if isinstance(value, int | float | np.ndarray):
                digest.update(np.asarray(value).tobytes())
    return digest.hexdigest()[:16]


def _places() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen)
    yield _PACKAGE / "__pycache__"
    with suppress(RuntimeError):  # there may be no home
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "geosphreg"
