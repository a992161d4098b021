"""What the site adds to the Markdown: the sidebar, the reference and a front page."""

import re
import shutil
from pathlib import Path

from markdown_it import MarkdownIt
from reference import GENERATED
from sphinx.addnodes import pending_xref
from sphinx.application import Sphinx

FOLDED = re.compile(r"(?<=</summary>\n).*?(?=^</details>)", re.DOTALL | re.MULTILINE)


def complete_page(app: Sphinx, page: str, source: list[str]) -> None:
    if page == app.config.root_doc:
        for caption, pages in app.config.navigation.items():
            lines = ["```{toctree}", f":caption: {caption}", ":hidden:", ":glob:", *pages, "```"]
            source[0] += "\n" + "\n".join(lines) + "\n"
    elif page in GENERATED:
        source[0] += "\n" + "\n\n".join(GENERATED[page]())
    elif page.startswith("reports/"):
        source[0] = FOLDED.sub(_as_html, source[0])


def _as_html(folded: re.Match[str]) -> str:
    """A report's folded tables have thousands of cells, which Sphinx would take minutes over."""
    if "](" in folded[0]:  # links and figures are for Sphinx to check
        return folded[0]
    html = MarkdownIt("commonmark").enable("table").render(folded[0])
    html = html.replace("<table>", '<table class="docutils">').replace("\n\n", "\n")
    return f'<div class="table-wrapper">\n{html}</div>\n\n'


def always_read(app: Sphinx, *_: object) -> list[str]:
    """So that a second build has the latest help, and still fails on a broken link."""
    return [page for page in app.env.found_docs if not page.startswith("reports/")]


def keep_bars(app: Sphinx, kind: str, name: str, value, options, lines: list[str]) -> None:
    """In a docstring |b| is an absolute value, and no substitution."""
    for i, line in enumerate(lines):
        if not line.lstrip().startswith((">>>", "...")):
            lines[i] = re.sub(r"(`[^`]*`)|\|", lambda found: found[1] or r"\|", line)


def unlink_folders(app: Sphinx, tree) -> None:
    """A git host lists a folder, and the site cannot. A link to a missing one still fails."""
    here = Path(app.env.doc2path(app.env.docname)).parent
    for link in list(tree.findall(pending_xref)):
        if link["reftype"] == "myst" and not link["refdomain"]:
            target = link["reftarget"]
            if target and (here / target).is_dir():
                link.replace_self(link.children)


def write_front_page(app: Sphinx, error: Exception | None) -> None:
    if error is None and app.builder.format == "html":
        shutil.copy(app.outdir / f"{app.config.root_doc}.html", app.outdir / "index.html")


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_config_value("navigation", {}, "env")
    app.connect("source-read", complete_page)
    app.connect("env-get-outdated", always_read)
    app.connect("autodoc-process-docstring", keep_bars)
    app.connect("doctree-read", unlink_folders)
    app.connect("build-finished", write_front_page)
    return {"parallel_read_safe": True}
