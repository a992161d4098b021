import math
from xml.etree import ElementTree

from irl.report.analysis.estimates import Interval
from irl.report.page.intervals import interval_panel
from irl.report.page.plots import add_legend, new_panel, to_image


def texts(panel):
    return list(ElementTree.fromstring(to_image(panel, "").svg).itertext())


def test_the_legend_names_every_labelled_line_and_no_other():
    twins = [f"{'a' * 20}{middle}{'z' * 20}" for middle in "12"]
    panel, axes = new_panel("", "", "")
    axes.axhline(0)
    axes.errorbar([0], [0], [1])
    for name in ["_draft", "ridge", "ridge", *twins]:
        axes.plot([0, 1], label=name)
    axes.bar([0], [1], label="__bars")
    add_legend(panel)
    shown = [text.get_text().replace("\n", "") for text in panel.legends[0].get_texts()]
    assert shown == ["_draft", "ridge", *twins, "__bars"]
    assert "_draft" in texts(panel)


def test_intervals_are_drawn_on_their_own_lines():
    lines = {"a": {"_x": Interval(1, 0.5, 2)}, "b": {"_x": Interval(3)}, "c": {}}
    panel = interval_panel("", "", lines | {"d": {"y": Interval(math.nan)}}, reference=None)
    drawn = [line.get_xydata().tolist() for line in panel.axes[0].lines]
    assert drawn[:3] == [[[0.5, 0], [2, 0]], [[1, 0]], [[3, 1]]]
    assert {"a", "b", "c", "d", "_x", "y"} <= set(texts(panel))
