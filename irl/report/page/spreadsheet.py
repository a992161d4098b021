"""CSV in which no name can become a spreadsheet formula."""

from pathlib import Path

import pandas as pd

from irl.files.output import as_text_cell
from irl.report.page.render import write_text


def write_csv(frame: pd.DataFrame, path: Path, *, float_format: str | None = None) -> None:
    write_text(path, to_csv(frame, float_format=float_format))


def to_csv(frame: pd.DataFrame, *, float_format: str | None = None) -> str:
    """Numbers stay numbers and missing cells are empty. The index is not written."""
    safe = frame.apply(lambda c: c if pd.api.types.is_numeric_dtype(c) else c.map(as_text_cell))
    safe = safe.rename(columns=as_text_cell)
    # With this line ending, the writer quotes a cell that holds either character.
    return str(safe.to_csv(index=False, float_format=float_format, lineterminator="\r\n"))
