"""Writes results so that a failed run leaves earlier ones, and the user's data, as they were."""

import csv
import io
import math
import os
import re
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from irl.files.options import InputError
from irl.files.tables.cells import readings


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
    writer.writerow(map(as_text_cell, header))
    writer.writerows(map(as_text_cell, row) for row in rows)
    return text.getvalue()


def as_text_cell(cell: object) -> object:
    """A leading apostrophe keeps a spreadsheet from running text. Signs alone are no formula."""
    if not isinstance(cell, str) or not re.match(r"\s*[-+=@].*[^-+/\s]", cell, re.DOTALL):
        return cell
    return f"'{cell}" if all(map(math.isnan, readings(cell))) else cell
