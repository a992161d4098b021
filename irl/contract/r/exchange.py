"""Values in a binary file that base R can read and write. `session.R` has the other half.

A value is its kind and its length, then for a list its names and its items; for text, each item's
length and its UTF-8; for numbers, their dimensions and their entries by columns. All are
little-endian, lengths as doubles.
"""

from typing import Any, BinaryIO

import numpy as np

_NULL, _DOUBLE, _INTEGER, _LOGICAL, _TEXT, _LIST = range(6)


def write(value: Any, file: BinaryIO) -> None:
    """A dict becomes a named list, and a list of strings a character vector."""
    if value is None:
        _write_sizes(file, _NULL, 0)
    elif isinstance(value, dict):
        _write_sizes(file, _LIST, len(value))
        for item in (list(value), *value.values()):
            write(item, file)
    elif isinstance(value, str | list):
        texts = [value] if isinstance(value, str) else value
        _write_sizes(file, _TEXT, len(texts))
        for raw in (text.encode(errors="surrogateescape") for text in texts):
            _write_sizes(file, len(raw))
            file.write(raw)
    else:
        array = np.asarray(value)
        kind = {"b": _LOGICAL, "i": _INTEGER}.get(array.dtype.kind, _DOUBLE)
        _write_sizes(file, kind, array.size, array.ndim, *array.shape)
        file.write(np.ascontiguousarray(array.T, "<f8" if kind == _DOUBLE else "<i4").data)


def read(file: BinaryIO) -> Any:
    """Numbers come as an array, text as a list, and a list as a dict if it has names."""
    kind, length = _read_sizes(file, 2)
    if kind == _NULL:
        return None
    if kind == _TEXT:
        return [file.read(*_read_sizes(file, 1)).decode(errors="replace") for _ in range(length)]
    if kind == _LIST:
        names, *items = (read(file) for _ in range(length + 1))
        return dict(zip(names, items, strict=True)) if names else tuple(items)
    shape = _read_sizes(file, *_read_sizes(file, 1))
    array = np.frombuffer(file.read(8 * length), "<f8").reshape(shape, order="F")
    array = np.array(array, order="C")
    array[np.isnan(array)] = np.nan  # R's NA is a NaN that makes NumPy warn
    return array == 1 if kind == _LOGICAL else array


def _write_sizes(file: BinaryIO, *sizes: int) -> None:
    file.write(np.array(sizes, "<f8").tobytes())


def _read_sizes(file: BinaryIO, count: int) -> list[int]:
    return [int(size) for size in np.frombuffer(file.read(8 * count), "<f8")]
