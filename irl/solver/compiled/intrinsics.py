"""Machine operations that numba does not offer."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


@intrinsic  # type: ignore[untyped-decorator]
def float_from_bits(context: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(types.float64))

    return types.float64(types.int64), generate


@intrinsic  # type: ignore[untyped-decorator]
def float_to_bits(context: Any, number: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(types.int64))

    return types.int64(types.float64), generate


@intrinsic  # type: ignore[untyped-decorator]
def prefetch(context: Any, array: Any, index: Any) -> Any:
    """Ask for array[index] to be brought into the cache. The index may be out of range."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        emit_prefetch(builder, builder.gep(data, [arguments[1]]))
        return context.get_dummy_value()

    return types.void(array, types.int64), generate


@intrinsic  # type: ignore[untyped-decorator]
def add_pair(context: Any, table: Any, line: Any, pair: Any) -> Any:
    """table[line] += pair, in one load and one store. `table` is contiguous, with two columns."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        both = ir.Constant(kind := ir.VectorType(ir.DoubleType(), 2), None)
        for k, value in enumerate(cgutils.unpack_tuple(builder, arguments[2])):
            both = builder.insert_element(both, value, ir.IntType(32)(k))
        data = context.make_array(table)(context, builder, arguments[0]).data
        place = builder.gep(builder.bitcast(data, kind.as_pointer()), [arguments[1]])
        builder.store(builder.fadd(builder.load(place, align=8), both), place, align=8)
        return context.get_dummy_value()

    return types.void(table, types.int64, pair), generate


@intrinsic  # type: ignore[untyped-decorator]
def call(context: Any, address: Any, arguments: Any) -> Any:
    """Call the `jit.callback` at this address, which returns a float, with a tuple of arguments."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        values = cgutils.unpack_tuple(builder, given[1])
        kind = ir.FunctionType(ir.DoubleType(), [value.type for value in values])
        return builder.call(builder.inttoptr(given[0], kind.as_pointer()), values)

    return types.float64(types.int64, arguments), generate


def emit_prefetch(builder: Any, pointer: Any) -> None:
    word = ir.IntType(32)
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    for_reading, keep, is_data = word(0), word(3), word(1)
    builder.call(
        function, [builder.bitcast(pointer, cgutils.voidptr_t), for_reading, keep, is_data]
    )
