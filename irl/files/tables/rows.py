"""Rows and columns of raw cells, each held as one string: a list of cells is ten times larger."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from irl.files.tables.cells import clean

BETWEEN = "\0"
_CELLS_AT_ONCE = 1_000_000
_CONTENT = re.compile(r"\w")


class RawRow(NamedTuple):
    line: int
    width: int
    text: str

    @classmethod
    def of(cls, line: int, cells: Sequence[str]) -> "RawRow":
        text = BETWEEN.join(cells)
        if text.count(BETWEEN) >= len(cells):
            text = BETWEEN.join(cell.replace(BETWEEN, "") for cell in cells)
        return cls(line, len(cells) or 1, text)

    def cells(self, most: int | None = None) -> list[str]:
        """The first cells, cleaned."""
        return [clean(cell) for cell in self.text.split(BETWEEN, most or -1)[:most]]

    def is_blank(self) -> bool:
        return not _CONTENT.search(self.text) and not clean(self.text)

    def resized(self, width: int) -> "RawRow":
        if width >= self.width:
            return RawRow(self.line, width, self.text + BETWEEN * (width - self.width))
        return RawRow(self.line, width, self.text.rsplit(BETWEEN, self.width - width)[0])


def columns_of(rows: Sequence[RawRow]) -> list[str]:
    """The text of each column of these equally wide rows."""
    width = rows[0].width
    columns, step = [""] * width, max(1, _CELLS_AT_ONCE // width)
    for start in range(0, len(rows), step):
        cells = BETWEEN.join(row.text for row in rows[start : start + step]).split(BETWEEN)
        joint = BETWEEN if start else ""
        for place in range(width):
            columns[place] += joint + BETWEEN.join(cells[place::width])
    return columns
