"""CSV in which no name can become a spreadsheet formula."""

from pathlib import Path

import pandas as pd

from irl.report.page.render import write_text


def write_csv(frame: pd.DataFrame, path: Path, *, float_format: str | None = None) -> None:
    write_text(path, to_csv(frame, float_format=float_format))


def to_csv(frame: pd.DataFrame, *, float_format: str | None = None) -> str:
    """Numbers stay numbers and missing cells are empty. The index is not written."""
    safe = frame.apply(lambda c: c if pd.api.types.is_numeric_dtype(c) else c.map(_as_text))
    safe = safe.rename(columns=_as_text)
    # With this line ending, the writer quotes a cell that holds either character.
    return str(safe.to_csv(index=False, float_format=float_format, lineterminator="\r\n"))


def _as_text(cell: object) -> object:
    """A leading apostrophe tells a spreadsheet that the cell is text."""
    if not isinstance(cell, str) or not cell.lstrip().startswith(("=", "+", "-", "@")):
        return cell
    is_number = cell[1:].replace(".", "", 1).isdigit() and cell[0] == "-"
    return cell if is_number else f"'{cell}"
