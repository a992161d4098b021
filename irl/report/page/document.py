"""What a report is made of. Every string is plain text: the renderers escape it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import matplotlib.figure

Panel = matplotlib.figure.Figure
Tone = Literal["good", "bad", "plain"]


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
    folded: bool = False  # shown on a click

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
    title: str
    description: str
    findings: Sequence[str]  # sentences, shown first
    blocks: Sequence[Block]  # the evidence
