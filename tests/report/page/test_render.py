import re

from irl.report.analysis.estimates import Interval
from irl.report.page.document import Document, Figure, Table
from irl.report.page.intervals import interval_panel
from irl.report.page.render import write_document


def test_a_report_opens_with_its_answer_and_folds_long_tables(tmp_path):
    tables = [Table(f"of {n} rows", ["a"], [["x"]] * n) for n in (12, 13)]
    tables.append(Table("kept open", ["a"], [["x"]] * 50, folded=False))
    figure = Figure("the caption", [interval_panel("", "", {"a": {"irl": Interval(1)}})])
    document = Document("the title", "the design", ["a finding"], tables, "Yes <b>.", figure)
    write_document(document, tmp_path)
    for name in ("report.html", "report.md"):
        text = (tmp_path / name).read_text(encoding="utf-8")
        order = ["the title", "Yes ", "svg", "the caption", "the design", "a finding", "of 12"]
        assert sorted(order, key=text.index) == order
        assert re.findall("<summary>(.*?)</summary>", text) == ["of 13 rows"]
        assert "<b>" not in text
