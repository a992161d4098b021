"""Quotes in delimited text that are not RFC 4180's: single ones, and ones that quote nothing."""

import re
from collections.abc import Sequence
from itertools import islice

from irl.files.tables.cells import MISSING_WORDS, clean, is_number
from irl.files.tables.rows import RawRow

_SAMPLE_ROWS = 200


def double_quoted(text: str, separator: str) -> str:
    """With each cell that stands in single quotes put in double ones. An apostrophe stays."""
    mark = re.escape(separator)
    if "'" not in text or not re.search(rf"(?:^|[{mark}\n]) *'", text):
        return text
    gap = "" if separator == " " else " *+"
    start, end = rf"(?<![^{mark}\n]){gap}", rf"{gap}(?![^{mark}\n])"
    single = rf"'((?:[^'\\\n]++|''|\\.|\\|'(?!{end}))*+)'{end}"

    def requoted(cell: re.Match[str]) -> str:
        if cell[1] is None:
            return cell[0]
        return '"' + re.sub(r"''|\\'", "'", cell[1]).replace('"', '""') + '"'

    return re.sub(rf'{start}(?:"(?:[^"]++|"")*+"|{single})', requoted, text)


def could_be_rows(lines: Sequence[list[str]], rows: Sequence[RawRow], width: int) -> bool:
    """Whether these lines, which a pair of quotes joins, each look like the table's own rows.

    A cell that really is quoted may also hold separators and line breaks, as an address does.
    """
    if width < 2 or any(len(cells) != width for cells in lines):
        return False
    whole = (row for row in rows[1:] if row.width == width and "\n" not in row.text)
    columns = zip(*(row.cells() for row in islice(whole, _SAMPLE_ROWS)), strict=True)
    telling = 0
    for others, cells in zip(columns, zip(*lines, strict=True), strict=False):
        if any('"' in cell for cell in cells):
            continue
        known, given = (
            [cell for cell in map(clean, some) if cell.casefold() not in MISSING_WORDS]
            for some in (others, cells)
        )
        if known and all(map(is_number, known)):
            fitting = sum(map(is_number, given))
        elif 2 * len(set(known)) <= len(known):
            fitting = sum(cell in known for cell in given)
        else:
            continue
        if 2 * fitting <= len(given) > 0:
            return False
        telling += 1
    return telling > 0 or len(lines) > 2
