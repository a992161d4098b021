"""A document as GitHub-flavoured Markdown."""

import html
import re

from irl.report.page.document import (
    Bullets,
    Cell,
    Code,
    Document,
    Figure,
    Heading,
    Paragraph,
    Table,
)
from irl.report.page.plots import Image

_MARKUP = re.compile(
    r"[\\`*\[\]<>|&~$#@]"
    r"|(?<![^\W_])_|_(?![^\W_])"  # an underscore inside a word is harmless
    r"|:(?=\S)|(?<=www)\."  # bare addresses and :emoji:
    r"|^[-+=](?!\d)",
    re.IGNORECASE,
)


def escape(text: str) -> str:
    """One line of Markdown that shows as exactly this text."""
    line = _MARKUP.sub(r"\\\g<0>", " ".join(text.split()))
    return re.sub(r"^(\d+)([.)])(?=\s|$)", r"\1\\\2", line)


def render(document: Document, images: dict[int, list[Image]]) -> str:
    headline = escape(document.headline)
    parts = [f"# {escape(document.title)}", f"**{headline}**" if headline else ""]
    for at, block in enumerate(document.parts()):
        match block:
            case Heading():
                parts.append(f"{'#' * block.level} {escape(block.text)}")
            case Paragraph():
                parts.append(escape(block.text))
            case Bullets():
                parts.append("\n".join(f"- {escape(item)}" for item in block.items))
            case Code():
                parts.append(_code(block))
            case Table() if block.rows:
                parts.append(_table(block))
            case Figure() if block.panels:
                parts.append("\n".join(f"![{escape(i.alt)}](figures/{i.name})" for i in images[at]))
                parts.append(escape(block.caption))
    return "\n\n".join(filter(None, parts)) + "\n"


def _code(block: Code) -> str:
    fence = "`" * max(3, *(len(run) + 1 for run in re.findall("`*", block.text)))
    return f"{fence}\n{block.text}\n{fence}"


def _cell(cell: Cell) -> str:
    text = escape(cell.text)
    return f"**{text}**" if text and cell.tone == "bad" else text


def _table(table: Table) -> str:
    rule = ["---" if k < table.text_columns else "--:" for k in range(len(table.header))]
    rows = [[escape(name) for name in table.header], rule]
    rows += [[_cell(cell) for cell in row] for row in table.cells()]
    body = "\n".join(f"| {' | '.join(row)} |" for row in rows)
    if table.is_folded:
        summary = html.escape(" ".join(table.caption.split()))
        return f"<details><summary>{summary}</summary>\n\n{body}\n\n</details>"
    return f"{escape(table.caption)}\n\n{body}"
