"""Float32 panels of X, a few columns wide, and their products with several vectors at once.

BLAS spends most of such a thin product repacking X, and numba cannot keep several vector sums in
registers, so these operations are written with LLVM's portable vector type.
"""

from typing import Any

from llvmlite import ir
from llvmlite.binding import get_host_cpu_features
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic

from irl.solver.compiled.intrinsics import emit_prefetch


def _has_wide_vectors() -> bool:
    try:
        given = config.CPU_FEATURES
        return "+avx512f" in (get_host_cpu_features().flatten() if given is None else given)
    except RuntimeError:  # LLVM cannot tell on every platform
        return False


# A panel's row fills two registers. So a product with four vectors has eight sums under way, which
# keeps the processor busy. The width has no bearing on any result.
PANEL_WIDTH, LINES = 32 if _has_wide_vectors() else 16, 4


_SINGLES = ir.VectorType(ir.FloatType(), PANEL_WIDTH)
_DOUBLES = ir.VectorType(ir.DoubleType(), PANEL_WIDTH)
_FUSE = ("contract",)
_AHEAD = 1536  # entries of a panel that are on their way from memory


@intrinsic  # type: ignore[untyped-decorator]
def standardise_row(context: Any, x: Any, shift: Any, inverse: Any, target: Any) -> Any:
    """target = (x − shift) × inverse, for a panel's width. All four must be contiguous."""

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


def _product(squared: bool) -> Any:
    """Make add(panel, rows, vectors, line, top, sums, left), for contiguous arrays. It sums

    vectors[line + k, top + i] panel[rows[i]]     in float32 over i, for each k < LINES,

    into sums[line + k, left:], or with squares of the panel. At top = 0 the old sums
    are dropped.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        panel, rows, vectors, sums = (
            context.make_array(signature.args[k])(context, builder, arguments[k])
            for k in (0, 1, 2, 5)
        )
        line, top, left = (arguments[k] for k in (3, 4, 6))
        number, zero = top.type, ir.Constant(_SINGLES, None)
        totals = [cgutils.alloca_once_value(builder, zero) for _ in range(LINES)]
        starts = [
            builder.gep(_row(builder, vectors, builder.add(line, number(k))), [top])
            for k in range(LINES)
        ]
        with cgutils.for_range(builder, builder.extract_value(rows.shape, 0)) as loop:
            index = builder.load(builder.gep(rows.data, [loop.index]))
            row = builder.gep(panel.data, [builder.mul(index, number(PANEL_WIDTH))])
            x = _load(builder, row, _SINGLES)
            x = builder.fmul(x, x) if squared else x
            for start, total in zip(starts, totals, strict=True):
                factor = _broadcast(builder, builder.load(builder.gep(start, [loop.index])))
                term = builder.fmul(factor, x, flags=_FUSE)
                builder.store(builder.fadd(builder.load(total), term, flags=_FUSE), total)
            for part in range(0, 0 if squared else PANEL_WIDTH, 16):  # a cache line each
                emit_prefetch(builder, builder.gep(row, [number(_AHEAD + part)]))
        is_first = builder.icmp_signed("==", top, number(0))
        for k, total in enumerate(totals):
            place = builder.gep(_row(builder, sums, builder.add(line, number(k))), [left])
            old = builder.select(
                is_first, ir.Constant(_DOUBLES, None), _load(builder, place, _DOUBLES)
            )
            _store(builder, builder.fadd(old, builder.fpext(builder.load(total), _DOUBLES)), place)
        return context.get_dummy_value()

    def add(
        context: Any, panel: Any, rows: Any, vectors: Any, line: Any, top: Any, sums: Any, left: Any
    ) -> Any:
        number = types.int64
        return types.void(panel, rows, vectors, number, number, sums, number), generate

    return intrinsic(add)


add_products, add_squares = _product(False), _product(True)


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
