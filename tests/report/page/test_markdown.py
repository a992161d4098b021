import re
from html import unescape

import pytest
from markdown_it import MarkdownIt

from irl.report.page import markdown

RENDERER = MarkdownIt("commonmark").enable(["table", "strikethrough"])


@pytest.mark.parametrize(
    "text",
    [
        "=$x^$<b>_名",
        "<img src=x onerror=alert(1)> | *a*",
        "# a",
        "1. a",
        "- a",
        "---",
        "[a](b)",
        "`a`",
        "&amp;",
        "~~a~~",
        "a\\",
        "__a__",
    ],
)
def test_markdown_shows_text_as_it_is(text):
    rendered = RENDERER.render(markdown.escape(text))
    inner = re.fullmatch(r"<p>([^<]*)</p>\n", rendered)
    assert inner and unescape(inner[1]) == text
