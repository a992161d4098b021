"""What a report is made of. Every string is plain text: the renderers escape it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import matplotlib.figure

from irl.report.page.words import ABSENT

Panel = matplotlib.figure.Figure
Tone = Literal["good", "bad", "plain"]
MOST_ROWS_UNFOLDED = 12


@dataclass(frozen=True)
class Heading:
    text: str
    level: Literal[2, 3] = 2


@dataclass(frozen=True)
class Paragraph:
    text: str


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]


@dataclass(frozen=True)
class Code:
    text: str


@dataclass(frozen=True)
class Cell:
    """A table cell that stands out. Its text must say what its colour says."""

    text: str
    tone: Tone = "plain"


Row = dict[str, str | Cell]


@dataclass(frozen=True)
class Table:
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str | Cell]]
    text_columns: int = 1  # these first columns are set left; the rest hold numbers
    folded: bool | None = None  # shown on a click; by default, if it is long

    @classmethod
    def of(
        cls,
        caption: str,
        rows: Iterable[Mapping[str, str | Cell]],
        text_columns: int = 1,
        folded: bool | None = None,
    ) -> "Table":
        """From each row's cells by their headers. A row may leave some out."""
        rows = list(rows)
        header = list(
            dict.fromkeys(name for row in sorted(rows, key=len, reverse=True) for name in row)
        )
        body = [[row.get(name, ABSENT) for name in header] for row in rows]
        return cls(caption, header, body, text_columns, folded)

    @property
    def is_folded(self) -> bool:
        return len(self.rows) > MOST_ROWS_UNFOLDED if self.folded is None else self.folded

    def cells(self) -> list[list[Cell]]:
        return [[c if isinstance(c, Cell) else Cell(c) for c in row] for row in self.rows]


@dataclass(frozen=True)
class Figure:
    """Small plots that stand side by side on a desktop and one below another on a phone."""

    caption: str
    panels: Sequence[Panel]


Block = Heading | Paragraph | Bullets | Code | Table | Figure
Section = tuple[list[str], list[Block]]  # findings, and their evidence


@dataclass(frozen=True)
class Document:
    """A page: its title, its headline, and then its `parts`."""

    title: str
    description: str
    findings: Sequence[str]  # sentences
    blocks: Sequence[Block]  # the evidence
    headline: str = ""  # the answer to the title's question, in a plain sentence
    figure: Figure | None = None  # the one that shows that answer
    verdict: Sequence[str] = ()  # plain sentences that complete the headline
    lead: Sequence[Block] = ()  # what a reader needs before the findings

    def parts(self) -> list[Block]:
        """All that follows the headline."""
        findings: list[Block] = [Heading("Findings"), Bullets(self.findings)]
        return [
            *([Bullets(self.verdict)] if self.verdict else []),
            *([self.figure] if self.figure else []),
            *self.lead,
            *([Paragraph(self.description)] if self.description else []),
            *(findings if self.findings else []),
            *self.blocks,
        ]
