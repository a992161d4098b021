"""The look of every plot: a method's colour, a panel's frame, and its conversion to SVG."""

import io
import re
import textwrap
import warnings
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

import matplotlib
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, LogFormatter, LogLocator, MaxNLocator, NullFormatter

# Okabe and Ito's palette, then Paul Tol's. Markers differ too, so colour is never the only cue.
_COLOURS = [
    *["#0072B2", "#E69F00", "#000000", "#009E73", "#CC79A7", "#56B4E9", "#D55E00"],
    *["#332288", "#999933", "#882255", "#44AA99", "#AA4499", "#777777"],
]
_MARKERS = "os^vDPX<>*p"
_NAMED: ContextVar[list[str]] = ContextVar("named")
_UNLABELLED = re.compile(r"|_nolegend_|_(child|container)\d+")
_UNPRINTABLE = re.compile("[\x00-\x09\x0b-\x1f\ud800-\udfff\ufffe\uffff]")  # XML forbids them


class Image(NamedTuple):
    name: str
    alt: str
    svg: str


@contextmanager
def looks_in_order(names: Iterable[str]) -> Iterator[None]:
    """Within it each name keeps one look. Other names get theirs as they are first drawn."""
    token = _NAMED.set(list(dict.fromkeys(names)))
    try:
        yield
    finally:
        _NAMED.reset(token)


def look(name: str) -> dict[str, Any]:
    """The `color` and `marker` of a method or other series: the same in all of a report's plots."""
    named = _NAMED.get([])
    if name not in named:
        named.append(name)
    place = named.index(name)
    return {"color": _COLOURS[place % len(_COLOURS)], "marker": _MARKERS[place % len(_MARKERS)]}


def new_panel(
    title: str, xlabel: str, ylabel: str, *, width: float = 3.8, height: float = 3.1
) -> tuple[Figure, Axes]:
    """One small plot. Three of the default width fill a desktop page, and one a phone."""
    panel = Figure(figsize=(width, height), layout="constrained")
    axes = panel.add_subplot()
    panel.suptitle(textwrap.fill(title, int(12 * width), max_lines=3), fontsize=9, weight="bold")
    axes.set_xlabel(xlabel, fontsize=9)
    axes.set_ylabel(ylabel, fontsize=9)
    axes.tick_params(which="both", labelsize=8)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#e6e6e6", linewidth=0.6)
    axes.set_axisbelow(True)
    return panel, axes


def add_legend(panel: Figure) -> None:
    """Name the labelled lines below the plot, where the legend hides none of them."""
    axes = panel.axes[0]
    # Matplotlib's own search leaves out every name that starts with an underscore.
    artists: list[Any] = [*axes.lines, *axes.collections, *axes.patches, *axes.containers]
    named = {
        str(drawn.get_label()): drawn
        for drawn in artists
        if not _UNLABELLED.fullmatch(drawn.get_label() or "")
    }
    if not named:
        return
    labels = shorten_all(named, 44)
    legend = panel.legend(
        list(named.values()),
        ["name"] * len(named),
        loc="outside lower center",
        ncols=max(1, int(15 * panel.get_figwidth()) // (6 + max(map(len, labels)))),
        fontsize=8,
        frameon=False,
        columnspacing=1.0,
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)


def shorten_all(labels: Collection[str], most: int = 36) -> list[str]:
    """Shortened, but whole and wrapped where two would then read the same."""
    short = {label: _shorten(label, most) for label in labels}
    seen = Counter(short.values())
    return [short[name] if seen[short[name]] == 1 else textwrap.fill(name, most) for name in labels]


def _shorten(label: str, most: int) -> str:
    """Cut a long label in the middle, since names often differ only at one end."""
    half = most // 2
    return label if len(label) <= most else f"{label[: half - 1]}…{label[-half:]}"


def to_image(panel: Figure, name: str) -> Image:
    for axes in panel.axes:
        _plain_log_ticks(axes.xaxis)
        _plain_log_ticks(axes.yaxis)
    # Labels are never read as formulas, and stay text, which the browser sets in any script.
    style: Any = {"text.parse_math": False, "svg.fonttype": "none", "svg.hashsalt": "irl"}
    svg = io.StringIO()
    with matplotlib.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        for text in panel.findobj(Text):
            text.set_parse_math(False)
        panel.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
    first = panel.axes[0]
    labels = " against ".join(filter(None, [first.get_ylabel(), first.get_xlabel()]))
    alt = ": ".join(filter(None, [panel.get_suptitle() or first.get_title(), labels]))
    return Image(name, alt, _compact(svg.getvalue()))


def _plain_log_ticks(axis: Axis) -> None:
    """Matplotlib's own labels for a log axis are formulas."""
    if not isinstance(axis.get_major_formatter(), LogFormatter):
        return
    low, high = sorted(axis.get_view_interval())
    if 0 < high < 3 * low:
        axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    elif 0 < high < 100 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 3, 5, 7) if high < 12 * low else (1, 2, 5)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}".replace("e-0", "e-")))
    axis.set_minor_formatter(NullFormatter())


def _compact(svg: str) -> str:
    """Coordinates to a hundredth of a point, and no indentation: published reports stay small."""
    svg = _UNPRINTABLE.sub(" ", svg[svg.index("<svg") :])
    svg = re.sub(r' d="[^"<>]*"', lambda d: re.sub(r"(\.\d\d)\d+|\n", r"\1", d[0]), svg)
    return re.sub(r">\s+<", "><", svg)
