"""Many small fits through joblib: in order, with a progress bar, and one BLAS thread each."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from functools import cache
from numbers import Integral
from typing import Any, Self

from threadpoolctl import ThreadpoolController

from geosphreg._errors import InputError


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


def one_thread() -> Any:
    """A context with one BLAS thread. The matrices are small, and the bits then never vary."""
    return _controller().limit(limits=1)


def _call(function: Callable[[Any], Any], item: Any) -> Any:
    with one_thread():
        return function(item)


class Pool:
    """A context in which `map` runs tasks.

    `progress` of None shows a bar on a terminal or in a notebook, once a second has passed.
    """

    def __init__(
        self,
        n_jobs: int | None = 1,
        progress: bool | None = False,
        label: str = "",
        total: int | None = None,
    ) -> None:
        whole = isinstance(n_jobs, Integral) and not isinstance(n_jobs, bool)
        if n_jobs is not None and not (whole and n_jobs):
            raise InputError(f"n_jobs: expected a number of workers, or -1 for all; got {n_jobs!r}")
        self._n_jobs, self._progress, self._label, self._total = n_jobs, progress, label, total
        self._stack = ExitStack()
        self._bar: Any = None

    def __enter__(self) -> Self:
        self._stack.enter_context(one_thread())
        watched = (sys.stderr is not None and sys.stderr.isatty()) or "ipykernel" in sys.modules
        if self._progress or (self._progress is None and watched):
            from tqdm import tqdm

            delay = 0 if self._progress else 1
            bar = tqdm(desc=self._label, total=self._total, unit="fit", delay=delay, leave=False)
            self._bar = self._stack.enter_context(bar)
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def map(self, function: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[Any]:
        """``function(item)`` for each item, in order, as they finish."""
        results: Iterable[Any] = map(function, items)
        if self._n_jobs != 1 and len(items) > 1:
            from joblib import Parallel, delayed

            parallel = Parallel(self._n_jobs, return_as="generator")
            results = parallel(delayed(_call)(function, item) for item in items)
        for result in results:
            if self._bar is not None:
                self._bar.update()
            yield result
