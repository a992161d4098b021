"""`Lanes`: a float32 for each of eight problems, which kernels compute with as one number.

A plain number beside it serves every lane. A comparison gives an integer with a bit for each lane.
numba has no such type, so it is added here as LLVM's portable vector.
"""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing import signature
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

LANES = 8
Lanes: Any = np.dtype((np.float32, LANES))  # as a field of a record
TAG_UNIT = 2.0**-24 / 127

_WORDS = ir.VectorType(ir.IntType(32), LANES)
_VECTOR, _BITS = ir.VectorType(ir.FloatType(), LANES), ir.VectorType(ir.IntType(1), LANES)
_ARITHMETIC = {operator.add: "fadd", operator.sub: "fsub", operator.mul: "fmul"}
_ARITHMETIC |= {operator.iadd: "fadd", operator.isub: "fsub", operator.truediv: "fdiv"}
_COMPARISONS = {operator.lt: "<", operator.le: "<=", operator.gt: ">", operator.ne: "!="}


class _Lanes(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("Lanes")


class _Record(types.Record):  # type: ignore[misc]
    @property
    def dtype(self) -> Any:
        return np.dtype((np.void, self.size))  # NumPy has no `_Lanes`


@register_model(_Lanes)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


register_model(_Record)(models.RecordModel)
_LANES = _Lanes()


@intrinsic  # type: ignore[untyped-decorator]
def in_lanes(context: Any, array: Any) -> Any:
    """This array of records, with its `Lanes` fields as numbers and not as little arrays."""
    fields = [
        (name, {"type": _LANES if isinstance(kind, types.Array) else kind, "offset": offset})
        for name, (kind, offset, *_) in array.dtype.fields.items()
    ]
    viewed = array.copy(dtype=_Record(fields, array.dtype.size, aligned=False))

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if context.enable_nrt:
            context.nrt.incref(builder, viewed, arguments[0])
        return arguments[0]

    return viewed(array), generate


@intrinsic  # type: ignore[untyped-decorator]
def where(context: Any, bits: Any, if_set: Any, if_not: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        mask = builder.bitcast(context.cast(builder, arguments[0], bits, types.uint8), _BITS)
        return builder.select(mask, *_vectors(context, builder, signature.args[1:], arguments[1:]))

    return _LANES(bits, if_set, if_not), generate


@intrinsic  # type: ignore[untyped-decorator]
def zeros(context: Any) -> Any:
    return _LANES(), lambda *_: _VECTOR(None)


@intrinsic  # type: ignore[untyped-decorator]
def tagged(context: Any, x: Any, tag: Any) -> Any:
    """x, with a number from −1 to 1 stored roughly in its last byte, to share its cache line."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        code = builder.fptosi(builder.fmul(arguments[1], _VECTOR([127.0] * LANES)), _WORDS)
        rest = builder.and_(builder.bitcast(arguments[0], _WORDS), _WORDS([-256] * LANES))
        return builder.bitcast(
            builder.or_(rest, builder.and_(code, _WORDS([255] * LANES))), _VECTOR
        )

    return _LANES(x, tag), generate


@intrinsic  # type: ignore[untyped-decorator]
def tag_of(context: Any, x: Any) -> Any:
    """The tag, in units of `TAG_UNIT`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        code = builder.shl(builder.bitcast(arguments[0], _WORDS), _WORDS([24] * LANES))
        return builder.sitofp(code, _VECTOR)

    return _LANES(x), generate


def _vectors(context: Any, builder: Any, kinds: Any, values: Any) -> list[Any]:
    def vector(kind: Any, value: Any) -> Any:
        if kind == _LANES:
            return value
        single, zero = context.cast(builder, value, kind, types.float32), ir.IntType(32)(0)
        first = builder.insert_element(ir.Constant(_VECTOR, None), single, zero)
        return builder.shuffle_vector(first, first, ir.VectorType(zero.type, LANES)(None))

    return list(map(vector, kinds, values))


def _define(function: Any, count: int, result: Any, emit: Any) -> None:
    """Let `function` take this many numbers, of which some are `Lanes`."""

    @infer_global(function)
    class Typing(AbstractTemplate):  # type: ignore[misc]
        def generic(self, kinds: Any, keywords: Any) -> Any:
            are_numbers = all(isinstance(kind, _Lanes | types.Number) for kind in kinds)
            is_ours = len(kinds) == count and _LANES in kinds and are_numbers
            return signature(result, *kinds) if is_ours else None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return emit(builder, *_vectors(context, builder, signature.args, arguments))

    pairs = (_Lanes, _Lanes), (_Lanes, types.Number), (types.Number, _Lanes)
    for kinds in pairs if count == 2 else [(_Lanes,)]:
        lower_builtin(function, *kinds)(generate)


def _instruction(name: str) -> Any:
    return lambda builder, *vectors: getattr(builder, name)(*vectors)


def _comparison(sign: str) -> Any:
    return lambda builder, x, y: builder.bitcast(builder.fcmp_ordered(sign, x, y), ir.IntType(8))


def _choice(sign: str) -> Any:
    return lambda builder, x, y: builder.select(builder.fcmp_ordered(sign, y, x), y, x)


def _llvm_function(name: str) -> Any:
    def emit(builder: Any, x: Any) -> Any:
        kind, full = ir.FunctionType(_VECTOR, [_VECTOR]), f"llvm.{name}.v{LANES}f32"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, full), [x])

    return emit


def root(x: Any) -> Any:
    """The square root of `Lanes`."""


for _function, _name in _ARITHMETIC.items():
    _define(_function, 2, _LANES, _instruction(_name))
for _function, _name in _COMPARISONS.items():
    _define(_function, 2, types.uint8, _comparison(_name))
_define(operator.neg, 1, _LANES, _instruction("fneg"))
_define(abs, 1, _LANES, _llvm_function("fabs"))
_define(root, 1, _LANES, _llvm_function("sqrt"))
_define(max, 2, _LANES, _choice(">"))  # as Python's, these keep a NaN that comes first
_define(min, 2, _LANES, _choice("<"))
