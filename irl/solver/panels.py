"""The product of a float32 panel of X with several vectors, held in vector registers.

BLAS spends most of such a thin product repacking X, and numba cannot keep sixteen vector sums in
registers, so this one loop is written with LLVM's portable vector type.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

PANEL_WIDTH = 16

_SINGLES = ir.VectorType(ir.FloatType(), PANEL_WIDTH)
_DOUBLES = ir.VectorType(ir.DoubleType(), PANEL_WIDTH)
_FUSE = ("contract",)


def panel_product(plain: int, squared: int) -> Any:
    """Make add(panel, factors, sums), for C-ordered arrays, which does in float32

    sums[k] += Σ_i factors[i, k] panel[i]     for k < plain
    sums[k] += Σ_i factors[i, k] panel[i]²    for the next `squared` values of k
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        panel, factors, sums = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args, arguments, strict=True)
        )
        rows, width = cgutils.unpack_tuple(builder, factors.shape)
        zero = ir.Constant(_SINGLES, None)
        totals = [cgutils.alloca_once_value(builder, zero) for _ in range(plain + squared)]
        with cgutils.for_range(builder, rows) as loop:
            x = builder.load(_element(builder, panel.data, _SINGLES, loop.index), align=4)
            square = builder.fmul(x, x)
            row = builder.gep(factors.data, [builder.mul(loop.index, width)])
            for k, total in enumerate(totals):
                factor = _broadcast(builder, builder.load(builder.gep(row, [rows.type(k)])))
                term = builder.fmul(factor, x if k < plain else square, flags=_FUSE)
                builder.store(builder.fadd(builder.load(total), term, flags=_FUSE), total)
        for k, total in enumerate(totals):
            target = _element(builder, sums.data, _DOUBLES, rows.type(k))
            widened = builder.fpext(builder.load(total), _DOUBLES)
            builder.store(builder.fadd(builder.load(target, align=8), widened), target, align=8)
        return context.get_dummy_value()

    def add(context: Any, panel: Any, factors: Any, sums: Any) -> Any:
        if panel.layout == factors.layout == sums.layout == "C":
            return types.void(panel, factors, sums), generate
        return None

    return intrinsic(add)


def _element(builder: Any, data: Any, kind: Any, index: Any) -> Any:
    return builder.gep(builder.bitcast(data, kind.as_pointer()), [index])


def _broadcast(builder: Any, value: Any) -> Any:
    single = builder.insert_element(ir.Constant(_SINGLES, None), value, ir.IntType(32)(0))
    all_first = ir.Constant(ir.VectorType(ir.IntType(32), PANEL_WIDTH), None)
    return builder.shuffle_vector(single, single, all_first)
