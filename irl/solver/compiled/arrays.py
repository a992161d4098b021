"""Array types, records of named numbers, and allocation that suits vector loads."""

import ctypes
import math
from functools import cache
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import DTypeLike, NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Fields = TypeVar("Fields")

_CACHE_LINE = 64


def aligned(*shape: int, dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """An uninitialised array that starts on a cache line, so that no vector load straddles two."""
    raw = np.empty(math.prod(shape) + _CACHE_LINE, dtype)
    start = -ctypes.addressof(ctypes.c_char.from_buffer(raw.data)) % _CACHE_LINE
    return np.ndarray(shape, dtype, raw, start)


@cache
def record_type(fields: type) -> np.dtype[Any]:
    """The NumPy record with this class's annotated fields, which kernels read as attributes."""
    return np.dtype(list(fields.__annotations__.items()), align=True)


def new_record(fields: type) -> Any:
    """Zeros with these names: `record.name` in a kernel, and `record["name"]` in Python."""
    return np.zeros(1, record_type(fields))[0]


def shared_record(fields: type[Fields]) -> tuple[Fields, Fields]:
    """One `new_record` in two forms: one with attributes in Python, and one for kernels."""
    numbers = _structure(cast(Any, fields))()
    return numbers, cast(Fields, np.frombuffer(numbers, record_type(cast(Any, fields)))[0])


@cache
def _structure(fields: type) -> Any:
    return np.ctypeslib.as_ctypes_type(cast(Any, record_type(fields)))
