"""Each workload's own evidence: threads, memory, time against certificate, and every time."""

from itertools import product

from irl.report.analysis.rows import CERTIFIED, finished, having, largest, names, split
from irl.report.page import words
from irl.report.page.document import Block, Cell, Figure, Heading, Panel, Paragraph, Row, Table
from irl.report.page.plots import add_legend, look, new_panel
from irl.report.sections.speed.workloads import MODES, Workload
from irl.report.sections.summary import DESCRIBED, fits_cell
from irl.report.sections.timings import Ratio, ratio, unit

CURVE_NOTE = (
    "A line joins the tolerances tried, each timed once; the large hollow marker is the library's "
    "default. Accuracy grows to the right, and the dotted line is equal accuracy. A dashed level "
    "is a time limit that ran out before the method got there. The tables give other failures."
)


def blocks(every: list[Workload], n_lambdas: int) -> list[Block]:
    single = [w for w in every if not w.is_threaded]
    found: list[Block] = [Heading("Threads and memory"), _threads(every, single)]
    found.append(_resources(single, n_lambdas))
    raced = [w for w in single if w.entrants("path", "equal", ours=False)]
    drawn = [w for w in raced if (finished(w.rows)["kkt"] > 0).any()]
    if drawn:
        found += [Heading("Time against certificate"), Figure(CURVE_NOTE, [*map(_curves, drawn)])]
    found.append(Heading("Every method on every workload"))
    for workload in every:
        if (workload.rows["status"] == "no_data").all():
            found.append(Paragraph(f"{workload.name}: {'; '.join(names(workload.rows, 'detail'))}"))
        else:
            found.append(_table(workload))
    return found


def _threads(every: list[Workload], single: list[Workload]) -> Table:
    """Each workload on several threads, beside the one of the same data on one thread."""
    body: list[list[str | Cell]] = []
    for many, one in product((w for w in every if w.is_threaded), single):
        if one.rows[DESCRIBED].bfill().iloc[0].equals(many.rows[DESCRIBED].bfill().iloc[0]):
            for method in names(many.rows, "method"):
                slow, fast = one.time(method, "equal"), many.time(method, "equal")
                body.append([many.name, method, slow.cell(), fast.cell(), ratio(slow, fast).text()])
    header = ["workload", "method", "one thread", "threaded", "gain"]
    return Table("The gain from threads, at equal accuracy.", header, body, 2)


def _resources(single: list[Workload], n_lambdas: int) -> Table:
    body = []
    for w in single:
        reading = n_lambdas * w.rows["read_seconds"].dropna().median()
        row: Row = {"workload": w.name, "X, MB": words.number(w.rows["x_megabytes"].max())}
        row["reading X once per λ"] = words.seconds(reading)
        for method in w.entrants("path", "equal", ours=True):
            time = w.time(method, "equal")
            over = Ratio(time.median / reading, time.is_bound, time.contended)
            row[f"{method}: time / reading"] = over.text()
            row[f"{method}: memory / X"] = words.times(w.memory_over_x(method))
        body.append(row)
    caption = (
        "Time against that of reading X (one matrix-vector product) once for each λ, and peak "
        "memory beyond X and the coefficients against X's size. Fixed costs dominate a small X."
    )
    return Table.of(caption, body)


def _table(workload: Workload) -> Table:
    body: list[Row] = []
    for method, rows in split(workload.rows, "method"):
        for mode in filter(names(rows, "mode").__contains__, MODES):
            fits, time = having(rows, mode=mode), workload.time(method, mode)
            tolerance = [f"{tol:g}" for tol in finished(fits)["tol"].dropna().unique()]
            body.append(
                {
                    "method": f"{method}, {MODES[mode]}",
                    "tolerance": ", ".join([*tolerance, *names(fits, "variant")]),
                    "fits": fits_cell(fits),
                    "time": time.cell(),
                    "least to most": time.spread(),
                    "certificate": words.certificate(time.kkt),
                    "values of λ": words.number(largest(fits, method, "points"), 1),
                    "memory / X": words.times(workload.memory_over_x(method)) * (mode == "default"),
                }
            )
    return Table.of(workload.name, body, 3, folded=True)


def _curves(workload: Workload) -> Panel:
    panel, axes = new_panel(workload.name, "certificate", unit(workload.rows), height=3.4)
    axes.set(xscale="log", yscale="log")
    for method in workload.entrants("path", "default"):
        style = look(method)
        tried = having(workload.rows, method=method, mode="ladder", status="ok").sort_values("tol")
        for _, line in tried.groupby("variant", dropna=False):
            axes.plot(line["kkt"], line["fit_seconds"], markersize=4, linewidth=1.2, **style)
        default, equal = workload.time(method, "default"), workload.time(method, "equal")
        if default.measured:
            axes.plot(default.kkt, default.median, markersize=9, markerfacecolor="none", **style)
        late = equal if equal.is_bound else default
        if late.is_bound:
            dashes = (3 * len(axes.lines) % 8, (3, 5))  # shifted, so that equal limits all show
            axes.axhline(late.median, color=style["color"], linestyle=dashes, linewidth=1.2)
        if default.measured or late.is_bound or not tried.empty:
            axes.plot([], [], markersize=4, label=method, **style)
    axes.axvline(CERTIFIED, color="#555555", linestyle=":", linewidth=1)
    axes.invert_xaxis()
    add_legend(panel)
    return panel
