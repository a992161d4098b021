"""What a report is made of. Every string is plain text: the renderers escape it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import matplotlib.figure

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


@dataclass(frozen=True)
class Table:
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str | Cell]]
    text_columns: int = 1  # these first columns are set left; the rest hold numbers
    folded: bool | None = None  # shown on a click; by default, if it is long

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


@dataclass(frozen=True)
class Document:
    """Shown in this order: title, headline, figure, description, findings and blocks."""

    title: str
    description: str
    findings: Sequence[str]  # sentences
    blocks: Sequence[Block]  # the evidence
    headline: str = ""  # the answer to the title's question, in a plain sentence
    figure: Figure | None = None  # the one that shows that answer

    def parts(self) -> list[Block]:
        """All that follows the headline."""
        findings: list[Block] = [Heading("Findings"), Bullets(self.findings)]
        return [
            *([self.figure] if self.figure else []),
            *([Paragraph(self.description)] if self.description else []),
            *(findings if self.findings else []),
            *self.blocks,
        ]
