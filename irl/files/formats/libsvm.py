"""LIBSVM files, which stay sparse."""

import io
import re
from dataclasses import replace
from typing import Any

import numpy as np

from irl.files.options import InputError, ReadOptions, quoted
from irl.files.tables.cells import as_text
from irl.files.tables.rows import RawRow
from irl.files.tables.source import RawFile
from irl.files.tables.table import SparseFile, build_table

_LINE = re.compile(r"([-+.\w]+\s+|\d+(,\d+)+\s+)?((qid|cost):\S+\s+)*\d+:[-+.\w]+(\s|$)")
_NAMED = re.compile(r"(?<!\S)(qid|cost):([-+.\w]+)")  # SVMlight's query, and its row weight
_BLANKS = {"qid": "", "cost": "1"}
_LARGEST_INDEX = 2**31 - 2


def recognises(source: RawFile) -> bool:
    if source.options.separator is not None:
        return False
    lines = [line.split("#")[0].strip() for line in source.start().split("\n")]
    several = [line for line in lines if len(line.split()) > 1 or ":" in line][:50]
    return 2 * sum(_LINE.match(line) is not None for line in several) > len(several)


def read(source: RawFile) -> tuple[SparseFile, str]:
    text = source.text()
    source.options.check_cells(text.count(":") + text.count("\n"))
    numbered = enumerate((line.split("#")[0].strip() for line in text.split("\n")), start=1)
    # New data often comes without labels, which the parser needs.
    lines = [(n, f"nan {s}" if ":" in s.split(None, 1)[0] else s) for n, s in numbered if s]
    has_names = "qid:" in text or "cost:" in text
    named = [dict(_NAMED.findall(line)) for _, line in lines] if has_names else [{}] * len(lines)
    lines = [(n, _NAMED.sub("", line)) for n, line in lines] if has_names else lines
    parsed = _parse(lines)
    if parsed is None:
        raise _first_fault(lines)
    X, y = parsed
    indices, columns = np.unique(X.indices, return_inverse=True)
    X = type(X)((X.data, columns, X.indptr), shape=(len(lines), len(indices)))
    extras = {name: blank for name, blank in _BLANKS.items() if any(name in own for own in named)}
    rows = [
        RawRow.of(n, [as_text(float(label)), *(own.get(*extra) for extra in extras.items())])
        for (n, _), label, own in zip(lines, y, named, strict=True)
    ]
    bare = ReadOptions(decimal="point", missing=source.options.missing)
    labels = build_table(["label", *extras], rows, replace(source, options=bare), "line")
    return SparseFile(labels, X, indices.astype(np.intp)), "LIBSVM"


def _parse(lines: list[tuple[int, str]]) -> tuple[Any, Any] | None:
    from sklearn.datasets import load_svmlight_file

    content = "\n".join(line for _, line in lines).encode()
    try:
        # Guessing where indices start could shift the columns between two files.
        X, y = load_svmlight_file(io.BytesIO(content), zero_based=True)
    except (ValueError, OverflowError):
        return None
    return (X, y) if np.isfinite(X.data).all() else None


def _first_fault(lines: list[tuple[int, str]]) -> InputError:
    """The parser does not say where it failed, so bisect."""
    while len(lines) > 1:
        half = len(lines) // 2
        lines = lines[:half] if _parse(lines[:half]) is None else lines[half:]
    number, line = lines[0]
    if "," in line.split()[0]:
        return InputError(
            f"Line {number} has several labels ({quoted(line.split()[0])}). A model has one "
            "outcome: write one label a line."
        )
    for index in re.findall(r"\s(\d+):", line):
        if len(index) > 20 or int(index) > _LARGEST_INDEX:
            return InputError(
                f"Line {number} has the index {index[:30]}. The limit, however far --max-features "
                f"is raised, is {_LARGEST_INDEX:,}. Number the features again."
            )
    return InputError(
        f"Line {number} ({quoted(line)}) is not valid LIBSVM. Write a numeric label, then "
        "index:value pairs with rising indices and finite values."
    )
