"""Decorators that hand a function to numba when it is first needed.

A function is compiled for the types in its annotations and for no others, so one compilation serves
every model. numba is not imported until then.
"""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property, update_wrapper
from operator import attrgetter
from pickle import UnpicklingError
from typing import Annotated, Any, TypeVar, cast, get_args, get_origin

from geosphreg._numerics import _cache

_Function = TypeVar("_Function", bound=Callable[..., Any])
#: Sums may be reordered and fused, which vectorises them. NaN and infinity keep their meaning.
_OPTIONS = {
    "fastmath": {"reassoc", "contract"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "_nrt": False,
}
#: The tests turn this on, so that a kernel refuses arrays of the wrong kind.
check_arguments = False


def kernel(function: _Function) -> _Function:
    """A compiled function that Python or another kernel calls. It releases the GIL.

    The caller answers for the type and the layout of every array, and makes those that take the
    results. Having numba check the former, or return the latter, would cost as much as the work.
    """
    return cast(_Function, Compiled(function, nogil=True))


def stage(function: _Function) -> _Function:
    """A part of a kernel."""
    return cast(_Function, _Stage(function, no_cpython_wrapper=True))


def optional(function: _Function) -> _Function:
    """A stage that many fits never reach. It is compiled apart, when one does."""
    return cast(_Function, Compiled(function, no_cpython_wrapper=True))


class Compiled:
    """A function that is compiled, or read from the cache on disk, on first use."""

    #: How many have been, in this process.
    n_loaded = 0

    def __init__(self, function: Callable[..., Any], **options: bool) -> None:
        update_wrapper(self, function)
        self._function, self._options = function, _OPTIONS | options
        if function.__module__.startswith("geosphreg."):
            _cache.FUNCTIONS.append(function)

    # Python looks this up on the class and calls what it gives, so no frame of ours is in the way.
    __call__ = property(attrgetter("_entry"))

    @cached_property
    def _entry(self) -> Any:
        if check_arguments or self.dispatcher is self._function:
            return self.dispatcher
        return self.dispatcher.get_overload(self.dispatcher.signatures[0])

    @cached_property
    def signature(self) -> Any:
        *arguments, result = map(_numba_type, self._function.__annotations__.values())
        return result(*arguments)

    @cached_property
    def _numba_type_(self) -> Any:
        """How numba sees this object when another compiled function calls it."""
        from geosphreg._numerics._linking import call_kernel, callable_type

        return callable_type(self, call_kernel)

    @cached_property
    def address(self) -> int:
        """Where other kernels find its machine code."""
        (result,) = self.dispatcher.overloads.values()
        return result.library.get_pointer_to_function(result.fndesc.llvm_func_name)

    @cached_property
    def dispatcher(self) -> Any:
        import numba

        from geosphreg._numerics._linking import KernelCompiler

        Compiled.n_loaded += 1
        dispatcher = numba.njit(self._function, pipeline_class=KernelCompiler, **self._options)
        if dispatcher is self._function:  # NUMBA_DISABLE_JIT, for debugging
            return dispatcher
        with _settings():
            if _cache.folder():
                dispatcher.enable_caching()
            try:
                try:
                    dispatcher.compile(self.signature)
                except (EOFError, UnpicklingError):  # a file of the cache is cut short or empty
                    dispatcher.recompile()  # which forgets the cache
                    dispatcher.compile(self.signature)
            except OSError:  # a full disk loses the cache, but not what was compiled
                if not dispatcher.signatures:
                    raise
        dispatcher.disable_compile()
        return dispatcher


class _Stage(Compiled):
    @cached_property
    def _numba_type_(self) -> Any:
        from geosphreg._numerics._linking import call_stage, callable_type

        return callable_type(self, call_stage)

    @cached_property
    def lowered(self) -> Any:
        from geosphreg._numerics._linking import lowered

        return lowered(self._function, self.signature, self._options)


@contextmanager
def _settings() -> Iterator[None]:
    """Our cache folder, and no collection of garbage; both undone afterwards."""
    from numba import config
    from numba.core.compiler_lock import global_compiler_lock

    with global_compiler_lock:
        folder, collecting = config.CACHE_DIR, gc.isenabled()
        config.CACHE_DIR = _cache.folder() or folder
        gc.disable()
        try:
            yield
        finally:
            config.CACHE_DIR = folder
            if collecting:
                gc.enable()


def _numba_type(annotation: Any) -> Any:
    import numba
    from numba import types

    from geosphreg._numerics._lanes_llvm import BLOCK, LANES

    if get_origin(annotation) is Annotated:
        _, entries, *layout = get_args(annotation)
        if not layout:
            return {"lanes": LANES, "block": BLOCK}[entries]
        dimensions, readonly = layout
        return types.Array(getattr(types, entries), dimensions, "C", readonly=readonly)
    if get_origin(annotation) is tuple:
        return types.Tuple([*map(_numba_type, get_args(annotation))])
    if annotation is None:
        return types.none
    if issubclass(annotation, tuple):
        fields = [_numba_type(kind) for kind in annotation.__annotations__.values()]
        return types.BaseTuple.from_types(fields, annotation)
    return numba.typeof(annotation())
