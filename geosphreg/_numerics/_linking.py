"""How compiled functions call one another, so that each is turned into machine code only once.

numba alone would optimise a function, and generate its code, again for each caller up the chain.
Here a stage stays as LLVM's source until the kernel that holds it is finished. A kernel is called
by its address, which is asked for when the call is first reached. So a fit compiles only what it
runs.
"""

from typing import Any

from llvmlite import binding
from numba import types
from numba.core import cgutils, codegen, compiler
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate
from numba.extending import lower_builtin

from geosphreg._numerics._cache import announce
from geosphreg._numerics._lowering import Compiler

_ADDRESS = cgutils.voidptr_t


class _KernelLibrary(codegen.JITCodeLibrary):
    """It is optimised as a whole, and once."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        # Kernels vectorise themselves, and most of their loops are too short to unroll.
        options = binding.create_pipeline_tuning_options(speed_level=1)
        options.loop_unrolling = options.loop_interleaving = False
        builder = binding.create_pass_builder(self._codegen._tm, options)
        builder.getModulePassManager().run(self._final_module, builder)


class _StageLibrary(_KernelLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class KernelCompiler(Compiler):
    def __init__(self, typing: Any, target: Any, _: None, *others: Any) -> None:
        announce()
        library = _KernelLibrary(target.codegen(), "kernel")
        library.enable_object_caching()
        super().__init__(typing, target, library, *others)


def lowered(function: Any, signature: Any, options: dict[str, Any]) -> Any:
    """A stage, as numba's result of a compilation that stops short of machine code."""
    typing, target = cpu_target.typing_context, cpu_target.target_context
    flags = cpu_target.options.parse_as_flags(compiler.Flags(), options | {"nopython": True})
    flags.no_compile, library = True, _StageLibrary(target.codegen(), "stage")
    kinds = signature.args, signature.return_type
    return compiler.compile_extra(typing, target, function, *kinds, flags, {}, library, Compiler)


def callable_type(compiled: Any, emit: Any) -> Any:
    """numba's type for a function that is known by its signature, and is called by `emit`."""

    class Template(AbstractTemplate):
        key = compiled

        def generic(self, given: Any, _: Any) -> Any:
            return self.context.resolve_overload(compiled, [compiled.signature], given, {})

    lower_builtin(compiled, *compiled.signature.args)(lambda *call: emit(compiled, *call))
    return types.Function(Template)


def call_stage(stage: Any, context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    context.add_linking_libs([stage.lowered.library])
    return context.call_internal(builder, stage.lowered.fndesc, signature, arguments)


def call_kernel(kernel: Any, context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    module, convention = builder.module, context.call_conv
    slot = cgutils.add_global_variable(module, _ADDRESS, module.get_unique_name("address"))
    slot.initializer, slot.linkage = _ADDRESS(None), "internal"
    with cgutils.if_unlikely(builder, cgutils.is_null(builder, builder.load(slot))):
        builder.store(_asked_of_python(kernel, context, builder), slot)
    kind = convention.get_function_type(signature.return_type, signature.args)
    callee = builder.bitcast(builder.load(slot), kind.as_pointer())
    callee.args = [each(None) for each in kind.args]  # numba reads their types there
    status, result = convention.call_function(
        builder, callee, signature.return_type, signature.args, arguments
    )
    with cgutils.if_unlikely(builder, status.is_error):
        convention.return_status_propagate(builder, status)
    return result


def _asked_of_python(kernel: Any, context: Any, builder: Any) -> Any:
    """Code for ``kernel.address``. It passes on what stops a compilation, such as Ctrl-C."""
    python = context.get_python_api(builder)
    lock = python.gil_ensure()

    def checked(found: Any) -> Any:
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, found)):
            python.gil_release(lock)
            context.call_conv.return_exc(builder)
        python.decref(found)  # its owner keeps it alive
        return found

    name = context.insert_const_string(builder.module, kernel.__module__)
    found = checked(python.import_module(name))
    for attribute in (kernel.__name__, "address"):
        found = checked(python.object_getattr_string(found, attribute))
    address = python.long_as_voidptr(found)
    python.gil_release(lock)
    return address
