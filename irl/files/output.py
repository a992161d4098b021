"""Writes results so that a failed run leaves earlier ones, and the user's data, as they were."""

import csv
import io
import os
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from irl.files.options import InputError
from irl.files.tables.cells import is_number


def check_outputs(folder: Path, names: Iterable[str], inputs: Iterable[Path]) -> None:
    """Refuse, before any work, outputs that cannot be written or would replace an input."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(f"{existing} is not a folder that can be written. Choose another --out.")
    sources = [path for path in inputs if path.exists()]
    for path in (folder / name for name in names):
        if path.exists() and not path.is_file():
            raise InputError(f"{path} exists and is not a plain file. Choose another --out.")
        if path.exists() and any(map(path.samefile, sources)):
            raise InputError(f"Writing {path} would replace the input. Choose another --out.")


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """A scratch folder, whose files move into `folder` once all of them are written."""
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".partial-", dir=folder) as scratch:
        yield Path(scratch)
        for path in sorted(Path(scratch).iterdir()):
            path.replace(folder / path.name)


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_no_formula, header))
    writer.writerows(map(_no_formula, row) for row in rows)
    return text.getvalue()


def _no_formula(cell: object) -> object:
    if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@")) and not is_number(cell):
        return f"'{cell}"
    return cell
