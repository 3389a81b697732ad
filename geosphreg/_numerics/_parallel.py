"""Work in parallel, with results in order: Python code by joblib, compiled code by threads."""

import os
import sys
from _thread import start_new_thread
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar, copy_context
from functools import cache
from itertools import takewhile
from numbers import Integral
from threading import Lock
from typing import Any, Self, TypeVar

from geosphreg._errors import InputError

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_TURN: ContextVar["Lock | None"] = ContextVar("turn", default=None)
#: On this many rows NumPy's work outweighs Python's, which threads cannot share.
BLOCK = 2**15


@cache
def _controller() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    """One BLAS thread. The matrices are small, and the bits then never vary."""
    counts = ((library, library.get_num_threads()) for library in _controller().lib_controllers)
    several = [(library, count) for library, count in counts if count not in (1, None)]
    for library, _ in several:
        library.set_num_threads(1)
    try:
        yield
    finally:
        for library, count in several:
            library.set_num_threads(count)


def thread_count() -> int:
    """NUMBA_NUM_THREADS, which joblib sets in its workers; or else the cores that we may use."""
    chosen = os.environ.get("NUMBA_NUM_THREADS", "")
    if chosen.isdigit() and int(chosen):
        return int(chosen)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_threads(function: Callable[[_Item], _Result], items: Sequence[_Item]) -> list[_Result]:
    """``function(item)`` for each item, in order. It should release the GIL.

    The calling thread takes items too, and waits only for helpers that have begun, so one that is
    slow to start costs nothing. No thread is kept for the next call, so a fork is safe.
    """
    helpers = [Lock() for _ in range(min(thread_count(), len(items)) - 1)]
    if not helpers:
        return list(map(function, items))
    waiting, results, errors = deque(range(len(items))), {}, list[BaseException]()

    def work(busy: Lock) -> None:
        with busy:
            try:
                while (index := _next(waiting)) is not None:
                    results[index] = function(items[index])
            except BaseException as error:  # after that or Ctrl-C, the others stop too
                errors.append(error)
                waiting.clear()

    try:
        for busy in helpers:
            start_new_thread(copy_context().run, (work, busy))
        for busy in Lock(), *helpers:  # the caller's own share, and then the wait for each helper
            work(busy)
    finally:  # Ctrl-C may have cut that wait short
        waiting.clear()
        for busy in helpers:
            work(busy)
    if errors:
        raise errors[0]
    return [results[index] for index in range(len(items))]


def in_blocks(function: Callable[[slice], Any], n: int) -> list[Any]:
    """`in_threads` for blocks of `n` rows, which are the same for any number of threads."""
    return in_threads(function, [slice(i, i + BLOCK) for i in range(0, max(n, 1), BLOCK)])


def _in_turns(function: Callable[[_Item], _Result], items: Sequence[_Item]) -> Iterator[_Result]:
    """Threads take turns, and overlap only where they are `out_of_turn`.

    So no Python code, a user's least of all, needs to be safe for threads.
    """
    turn, results = Lock(), dict[int, _Result]()

    def in_turn(index: int) -> None:
        with turn:
            _TURN.set(turn)
            results[index] = function(items[index])

    for first in range(0, len(items), size := 8 * thread_count()):
        indices = range(len(items))[first : first + size]
        try:
            copy_context().run(in_threads, in_turn, indices)
        except BaseException:  # after Ctrl-C, what has finished is still of use
            yield from map(results.pop, takewhile(results.__contains__, indices))
            raise
        yield from map(results.pop, indices)


def out_of_turn(kernel: Callable[..., _Result], *arguments: Any) -> _Result:
    """Call a `kernel`, and let another thread of `Pool.map` go on meanwhile.

    The caller may hold no lock that the other needs, such as that of a cached property.
    """
    if (turn := _TURN.get()) is None:
        return kernel(*arguments)
    turn.release()
    try:
        return kernel(*arguments)
    finally:
        turn.acquire()


def _next(waiting: deque[int]) -> int | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None


def _call(function: Callable[[Any], Any], item: Any) -> Any:
    with one_thread():
        return function(item)


def _in_workers(
    function: Callable[[_Item], _Result], items: Sequence[_Item], n_jobs: int | None
) -> Iterator[_Result]:
    from joblib import Parallel, delayed, effective_n_jobs
    from joblib.parallel import get_active_backend

    if get_active_backend()[0].supports_return_generator:
        tasks = (delayed(_call)(function, item) for item in items)
        yield from Parallel(n_jobs, return_as="generator")(tasks)
        return
    # This backend returns all its results at once. Short rounds keep bars and checkpoints current.
    size = 8 * effective_n_jobs(n_jobs)
    with Parallel(n_jobs) as parallel:
        for first in range(0, len(items), size):
            yield from parallel(delayed(_call)(function, i) for i in items[first : first + size])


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

    def map(
        self,
        function: Callable[[_Item], _Result],
        items: Sequence[_Item],
        size: Callable[[_Result], int] = lambda _: 1,
        compiled: bool = False,
    ) -> Iterator[_Result]:
        """``function(item)`` for each item, in order, as they finish. Each is `size` fits.

        Without workers, threads may share the items if some of their work is `compiled`.
        """
        results: Iterable[_Result] = map(function, items)
        if self._n_jobs != 1 and len(items) > 1:
            results = _in_workers(function, items, self._n_jobs)
        elif compiled and thread_count() > 1:
            results = _in_turns(function, items)
        for result in results:
            if self._bar is not None:
                self._bar.update(size(result))
            yield result
