"""Float32 panels of X, sixteen columns wide, and their products with several vectors at once.

BLAS spends most of such a thin product repacking X, and numba cannot keep sixteen vector sums in
registers, so these two operations are written with LLVM's portable vector type.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from irl.solver.compiled.intrinsics import emit_prefetch

PANEL_WIDTH = 16

_SINGLES = ir.VectorType(ir.FloatType(), PANEL_WIDTH)
_DOUBLES = ir.VectorType(ir.DoubleType(), PANEL_WIDTH)
_FUSE = ("contract",)
_AHEAD = 48  # rows of a panel that are on their way from memory


@intrinsic  # type: ignore[untyped-decorator]
def standardise_row(context: Any, x: Any, shift: Any, inverse: Any, target: Any) -> Any:
    """target[:16] = (x[:16] − shift[:16]) × inverse[:16]. All four must be contiguous."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        *sources, target = _arrays(context, builder, signature, arguments)
        shift, inverse = (_load(builder, array.data, _DOUBLES) for array in sources[1:])
        kind = signature.args[0].dtype
        x = _load(builder, sources[0].data, ir.VectorType(context.get_data_type(kind), PANEL_WIDTH))
        if isinstance(kind, types.Integer):
            x = (builder.sitofp if kind.signed else builder.uitofp)(x, _DOUBLES)
        elif kind != types.float64:
            x = builder.fpext(x, _DOUBLES)
        scaled = builder.fmul(builder.fsub(x, shift), inverse)
        _store(builder, builder.fptrunc(scaled, _SINGLES), target.data)
        return context.get_dummy_value()

    return types.void(x, shift, inverse, target), generate


def panel_product(plain: int, squared: int) -> Any:
    """Make add(panel, factors, sums), for arrays with contiguous rows, which does in float32

    sums[k, :16] += Σ_i factors[i, k] panel[i]             for k < plain
    sums[plain + k, :16] += Σ_i factors[i, k] panel[i]²    for k < squared
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        panel, factors, sums = _arrays(context, builder, signature, arguments)
        rows = builder.extract_value(factors.shape, 0)
        zero = ir.Constant(_SINGLES, None)
        totals = [cgutils.alloca_once_value(builder, zero) for _ in range(plain + squared)]
        with cgutils.for_range(builder, rows) as loop:
            x = _load(builder, _row(builder, panel, loop.index), _SINGLES)
            emit_prefetch(builder, _row(builder, panel, builder.add(loop.index, rows.type(_AHEAD))))
            square, row = builder.fmul(x, x), _row(builder, factors, loop.index)
            for k, total in enumerate(totals):
                factor = _broadcast(builder, builder.load(builder.gep(row, [rows.type(k % plain)])))
                term = builder.fmul(factor, x if k < plain else square, flags=_FUSE)
                builder.store(builder.fadd(builder.load(total), term, flags=_FUSE), total)
        for k, total in enumerate(totals):
            target = _row(builder, sums, rows.type(k))
            widened = builder.fpext(builder.load(total), _DOUBLES)
            _store(builder, builder.fadd(_load(builder, target, _DOUBLES), widened), target)
        return context.get_dummy_value()

    def add(context: Any, panel: Any, factors: Any, sums: Any) -> Any:
        return types.void(panel, factors, sums), generate

    return intrinsic(add)


def _arrays(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    pairs = zip(signature.args, arguments, strict=True)
    return [context.make_array(kind)(context, builder, value) for kind, value in pairs]


def _row(builder: Any, array: Any, index: Any) -> Any:
    offset = builder.mul(index, builder.extract_value(array.strides, 0))
    return cgutils.pointer_add(builder, array.data, offset)


def _load(builder: Any, pointer: Any, kind: Any) -> Any:
    return builder.load(builder.bitcast(pointer, kind.as_pointer()), align=1)


def _store(builder: Any, value: Any, pointer: Any) -> None:
    builder.store(value, builder.bitcast(pointer, value.type.as_pointer()), align=4)


def _broadcast(builder: Any, value: Any) -> Any:
    single = builder.insert_element(ir.Constant(_SINGLES, None), value, ir.IntType(32)(0))
    all_first = ir.Constant(ir.VectorType(ir.IntType(32), PANEL_WIDTH), None)
    return builder.shuffle_vector(single, single, all_first)
