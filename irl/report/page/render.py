"""Writes a document as one self-contained HTML page, and as Markdown with its figures."""

import base64
import os
import re
from pathlib import Path

import jinja2

from irl.report.page import markdown
from irl.report.page.document import Document, Figure
from irl.report.page.plots import Image, to_image

_FIGURE_FILE = re.compile(r"figure-\d+-\d+\.svg")


def write_document(document: Document, out: Path, *, with_markdown: bool = True) -> Path:
    """Write report.html, and report.md with figures/, into `out`. Returns the page's path."""
    images = _draw(document)
    # Everything is rendered before anything is written, so a failure leaves the last report whole.
    files = {"report.html": _html(document, images)}
    if with_markdown:
        files["report.md"] = markdown.render(document, images)
        files |= {f"figures/{i.name}": i.svg for row in images.values() for i in row}
    for name, text in files.items():
        write_text(out / name, text)
    if with_markdown:
        remove_other_figures(out, keep={Path(name).name for name in files})
    return out / "report.html"


def write_text(path: Path, text: str) -> None:
    """Replace the file in one step, so that no reader sees half of it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        partial.write_bytes(text.encode("utf-8", errors="replace"))
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def figure_files(out: Path) -> list[Path]:
    """Those that a report wrote, and no file of the user's."""
    return [path for path in (out / "figures").glob("*") if _FIGURE_FILE.fullmatch(path.name)]


def remove_other_figures(out: Path, keep: set[str]) -> None:
    for path in figure_files(out):
        if path.name not in keep:
            path.unlink(missing_ok=True)


def _draw(document: Document) -> dict[int, list[Image]]:
    """Each figure's images, by its position among the parts."""
    figures = [
        (at, f) for at, f in enumerate(document.parts()) if isinstance(f, Figure) and f.panels
    ]
    return {
        at: [to_image(panel, f"figure-{number}-{k}.svg") for k, panel in enumerate(f.panels, 1)]
        for number, (at, f) in enumerate(figures, 1)
    }


def _html(document: Document, images: dict[int, list[Image]]) -> str:
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("irl.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters["kind"] = lambda block: type(block).__name__
    pages.filters["base64"] = lambda text: base64.b64encode(text.encode()).decode()
    return pages.get_template("report.html").render(document=document, images=images)
