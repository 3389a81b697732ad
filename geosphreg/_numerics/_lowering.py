"""numba's compiler, cut down to what kernels need. Both it and the code that it makes are quicker.

An index is never negative, so an entry's address is one sum. No references are counted: an array
that a function makes lives until that function returns, and so cannot be its result.
"""

import operator
from functools import cache
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils, compiler, compiler_machinery, lowering, typed_passes, untyped_passes
from numba.extending import lower_builtin, type_callable
from numba.np.arrayobj import populate_array

from geosphreg._numerics import _lanes

_ADDRESS, _SIZE = cgutils.voidptr_t, cgutils.intp_t
#: The bytes in a line of the processor's cache.
_LINE = 64


class _Lower(lowering.Lower):
    def _entry(self, array: Any, index: Any) -> Any:
        """The address of ``array[index]``, if that is one number."""
        kind, of_index, builder = self.typeof(array.name), self.typeof(index.name), self.builder
        kinds = list(of_index) if isinstance(of_index, types.BaseTuple) else [of_index]
        is_whole = all(types.unliteral(each) == types.intp for each in kinds)
        if not (isinstance(kind, types.Array) and kind.layout == "C" and is_whole):
            return None
        if len(kinds) != kind.ndim:
            return None
        fields, at = self.context.data_model_manager[kind], self.loadvar(index.name)
        value = self.loadvar(array.name)
        if kind.ndim == 2:
            width = builder.extract_value(value, [fields.get_field_position("shape"), 1])
            row, column = cgutils.unpack_tuple(builder, at)
            at = builder.add(builder.mul(row, width), column)
        return builder.gep(fields.get(builder, value, "data"), [at], inbounds=True)

    def _applied(self, function: Any, signature: Any, *variables: Any) -> Any:
        """An operator, through the typing context that remembers."""
        typing = _remembering(self.context.typing_context)
        kind = typing.resolve_value_type(function)
        signature = typing.resolve_function_type(kind, signature.args, {})
        values = [*map(self._cast_var, variables, signature.args)]
        return self.context.get_function(kind, signature)(self.builder, values)

    def lower_binop(self, result: Any, expr: Any, function: Any) -> Any:
        signature = self.fndesc.calltypes[expr]
        value = self._applied(function, signature, expr.lhs, expr.rhs)
        return self.context.cast(self.builder, value, signature.return_type, result)

    def lower_getitem(self, result: Any, expr: Any, array: Any, index: Any, signature: Any) -> Any:
        if (entry := self._entry(array, index)) is None:
            value = self._applied(operator.getitem, signature, array, index)
        else:
            value = self.builder.load(entry)
        return self.context.cast(self.builder, value, signature.return_type, result)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        if (entry := self._entry(array, index)) is None:
            return self._applied(operator.setitem, signature, array, index, value)
        return self.builder.store(self._cast_var(value, self.typeof(array.name).dtype), entry)

    def post_lower(self) -> None:
        for block in self.function.blocks:
            if isinstance(block.terminator, ir.Ret):
                self.builder.position_before(block.terminator)
                for slot in vars(self.function).get("allocations", ()):
                    _of_libc(self.builder, "free", ir.VoidType(), self.builder.load(slot))
        super().post_lower()


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.BaseNativeLowering):
    _name, lowering_class = "geosphreg_lowering", _Lower


class _Typing:
    """A typing context that resolves a call once, where numba tries every template each time."""

    def __init__(self, context: Any) -> None:
        self._context, self._known = context, dict[Any, Any]()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, given: Any, named: Any) -> Any:
        key = function, tuple(given), tuple(dict(named).items())
        if key not in self._known:
            self._known[key] = self._context.resolve_function_type(function, given, named)
        return self._known[key]


_remembering = cache(_Typing)


class Compiler(compiler.CompilerBase):
    """It has none of the passes for closures, literals and exceptions."""

    def __init__(self, typing: Any, *others: Any) -> None:
        super().__init__(_remembering(typing), *others)

    def define_pipelines(self) -> list[Any]:
        passes = compiler_machinery.PassManager("geosphreg")
        for each in (
            untyped_passes.TranslateByteCode, untyped_passes.FixupArgs, untyped_passes.IRProcessing,
            untyped_passes.ReconstructSSA, typed_passes.NopythonTypeInference,
            typed_passes.PreLowerStripPhis, typed_passes.IRLegalization, typed_passes.AnnotateTypes,
            _Lowering, typed_passes.NoPythonBackend,
        ):  # fmt: skip
            passes.add_pass(each)
        passes.finalize()
        return [passes]


def _of_libc(builder: Any, name: str, result: Any, argument: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [argument])


def _rounded_up(builder: Any, number: Any, step: int) -> Any:
    return builder.and_(builder.add(number, _SIZE(step - 1)), _SIZE(-step))


@lower_builtin(_lanes.new_rows, types.intp, types.intp)
def _new_rows(context: Any, builder: Any, signature: Any, shape: Any) -> Any:
    width = _rounded_up(builder, shape[1], _lanes.WIDTH)
    return _new_array(context, builder, signature, [shape[0], width])


@lower_builtin(_lanes.new_vector, types.intp)
@lower_builtin(_lanes.new_matrix, types.intp, types.intp)
def _new_array(context: Any, builder: Any, signature: Any, shape: Any) -> Any:
    strides = [builder.mul(shape[-1], _SIZE(8)), _SIZE(8)][-len(shape) :]
    size = builder.add(builder.mul(shape[0], strides[0]), _SIZE(_LINE))
    slot = cgutils.alloca_once(builder, _ADDRESS)
    vars(builder.function).setdefault("allocations", []).append(slot)
    builder.store(memory := _of_libc(builder, "malloc", _ADDRESS, size), slot)
    with cgutils.if_unlikely(builder, cgutils.is_null(builder, memory)):
        context.call_conv.return_user_exc(builder, MemoryError)
    array = context.make_array(signature.return_type)(context, builder)
    first = _rounded_up(builder, builder.ptrtoint(memory, _SIZE), _LINE)
    data = builder.inttoptr(first, array.data.type)
    populate_array(array, data, list(shape), strides, _SIZE(8), None)
    return array._getvalue()


type_callable(_lanes.new_vector)(lambda _: lambda size: types.float64[::1](types.intp))
for _function in (_lanes.new_matrix, _lanes.new_rows):
    type_callable(_function)(
        lambda _: lambda count, width: types.float64[:, ::1](types.intp, types.intp)
    )
