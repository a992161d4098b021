"""The report of the study `selection`: does the selector hold its rate, and what does it find?"""

import math
from typing import NamedTuple

import pandas as pd

from irl.harness.results.tables import Results
from irl.report.analysis.cast import Cast
from irl.report.analysis.discoveries import (
    Agreement,
    Draws,
    Duel,
    finds_anything,
    level,
    same_draws,
    size,
)
from irl.report.analysis.estimates import Interval
from irl.report.analysis.rows import at_defaults, finished, finished_by, having, names, split
from irl.report.page import words
from irl.report.page.document import Cell, Document, Figure, Heading, Paragraph, Row, Section, Table
from irl.report.page.intervals import Lines, interval_panel
from irl.report.sections import thresholds

SHOWS_TIMES = False
_TERMS = (
    "A discovery is one feature, or a few that the data cannot tell apart, and is true if it holds "
    "a true feature. The false share is a draw's false discoveries over all of them, or 0 if there "
    "are none; its mean estimates the false discovery rate. Brackets and bars are 95% intervals, "
    "over the matrices where there are several, and otherwise over the draws."
)
_TALL = 300  # rows


class _Subject(NamedTuple):
    """The selector that the report is about, and the rate that it was asked for."""

    method: str
    label: str
    rate: float

    def share(self, value: Interval) -> Cell:
        is_above = value.against(self.rate) == "higher"
        return Cell(words.with_ends(value) + " too high" * is_above, "bad" if is_above else "plain")


def build(results: Results) -> Document:
    rows, cast = at_defaults(results.rows), Cast.of(results)
    draws = Draws.of(rows)
    method = next(iter(cast.where(task="selection", ours=True) or cast.where()))
    subject = _Subject(method, cast.label(method), float(rows["target_fdr"].max()))
    known = pd.concat([draws.kept_out, draws.simulated])
    sections = [
        _matrices(draws.kept_out, subject),
        _no_signal(draws.no_signal, subject),
        _power(draws, subject),
        _rivals(known, subject, cast),
        _seeds(draws, subject),
        _decoys(draws.real, subject),
        _tuning_half(draws, subject),
        thresholds.section(draws.thresholds, cast),
    ]
    return Document(
        "Which features are real?",
        results.description,
        [finding for findings, _ in sections[4:] for finding in findings],
        [block for _, blocks in sections for block in blocks],
        _headline(draws, subject, cast),
        _plot(draws.kept_out, "Truths planted on the matrices that were kept out.", subject),
        verdict=[finding for findings, _ in sections[:4] for finding in findings],
        lead=[Paragraph(_TERMS)],
    )


def _headline(draws: Draws, subject: _Subject, cast: Cast) -> str:
    places = {
        "real feature matrices that were kept out of its tuning": draws.kept_out,
        "real feature matrices": draws.tuning,
        "simulated features": draws.simulated,
    }
    for place, rows in places.items():
        if not finished_by(rows, subject.method).empty:
            share = level(rows, subject.method, "false_share")
            verb = {"lower": "holds", "higher": "misses"}.get(share.against(subject.rate))
            others = [
                f" For {cast.label(method)} it is {centre:.2f}."
                for method in cast.where(task="cv")[:1]
                if not math.isnan(centre := level(rows, method, "false_share").centre)
            ]
            return (
                f"{words.capital(subject.label)} {verb or 'neither clearly holds nor misses'} a "
                f"false discovery rate of {subject.rate:g} on {place}: its mean false share is "
                f"{words.with_ends(share)}.{''.join(others)}"
            )
    return f"There is no verdict: {subject.label} finished no draw with a known truth."


def _plot(rows: pd.DataFrame, caption: str, subject: _Subject) -> Figure | None:
    if finished(rows).empty:
        return None
    cases = {case: _comparable(part) for case, part in split(rows, "case")}

    def lines(metric: str) -> Lines:
        return {
            case: {method: level(part, method, metric) for method in names(part, "method")}
            for case, part in cases.items()
        }

    false, true = lines("false_share"), lines("true_discoveries")
    panels = [
        interval_panel("How much is false?", "mean false share", false, reference=subject.rate),
        interval_panel("How much is found?", "true discoveries a draw", true),
    ]
    note = (
        "The line is the rate that was asked for. Methods differ in how many draws they met; "
        "“Rivals, on the same draws” pairs them, the slow packages too."
    )
    return Figure(f"{caption} {note}", panels)


def _comparable(rows: pd.DataFrame) -> pd.DataFrame:
    """Without the methods that met only some of the settings, or under a fifth of the draws."""
    by_method = rows.groupby("method")["setting"]
    settings, draws = by_method.transform("nunique"), by_method.transform("size")
    return rows[(settings == settings.max()) & (5 * draws >= draws.max())]


def _figures(rows: pd.DataFrame, method: str, subject: _Subject) -> Row:
    return {
        "fits": words.outcomes(having(rows, method=method)),
        "false share": subject.share(level(rows, method, "false_share")),
        "true discoveries": words.with_ends(level(rows, method, "true_discoveries")),
        "features a discovery": words.number(size(rows, method)),
    }


def _matrices(rows: pd.DataFrame, subject: _Subject) -> Section:
    matrices = dict(split(finished_by(rows, subject.method), "matrix"))
    if not matrices:
        return [], []
    shares = _worst_first(rows, subject.method)
    worst = next(iter(shares))
    above = sum(share.against(subject.rate) == "higher" for share in shares.values())
    finding = (
        f"The worst of those {len(shares)} matrices is {worst}, with a false share of "
        f"{words.with_ends(shares[worst])} over {words.count(len(matrices[worst]), 'draw')}. "
        f"It is clearly above the rate on {above or 'none'} of them."
    )
    case = names(finished(rows), "case")[0]
    alone = _worst_first(having(rows, case=case), subject.method)
    if alone and len(names(rows, "case")) > 1:
        name, share = next(iter(alone.items()))
        ends = words.with_ends(share)
        finding += f" With the “{case}” truth alone the worst is {name}, at {ends}."
    body: list[Row] = []
    for name, share in shares.items():
        part = matrices[name]
        first = _figures(having(part, case=case), subject.method, subject)
        body.append(
            {
                "matrix": name,
                "kind": part["kind"].iloc[0],
                "rows × features": words.shape(part["n"].median(), part["p"].median()),
                "draws": str(len(part)),
                "false share": subject.share(share),
            }
            | {f"{case}: {key}": cell for key, cell in first.items() if key != "fits"}
        )
    lines = {f"{n} ({matrices[n]['kind'].iloc[0]})": {subject.method: shares[n]} for n in shares}
    panel = interval_panel("All planted truths", "mean false share", lines, reference=subject.rate)
    caption = f"{words.capital(subject.label)} on each matrix that was kept out, the worst first."
    return [finding], [
        Heading("Matrix by matrix"),
        Figure(caption, [panel]),
        Table.of(caption, body, 2),
    ]


def _worst_first(rows: pd.DataFrame, method: str) -> dict[str, Interval]:
    """The false share on each matrix."""
    matrices = split(finished_by(rows, method), "matrix")
    shares = [(name, level(part, method, "false_share")) for name, part in matrices]
    return dict(sorted(shares, key=lambda pair: -pair[1].centre))


def _no_signal(rows: pd.DataFrame, subject: _Subject) -> Section:
    done = finished_by(rows, subject.method)
    if done.empty:
        return [], []
    shares = {case: finds_anything(part, subject.method) for case, part in split(done, "case")}
    worst = max(shares, key=lambda case: shares[case].centre)
    finding = (
        f"With no signal it finds anything in {_percent(finds_anything(done, subject.method))} of "
        f"{words.count(len(done), 'draw')}. The worst case is “{worst}”, with "
        f"{_percent(shares[worst])}."
    )
    body: list[Row] = [
        {
            "case": case,
            "method": method,
            "fits": words.outcomes(fits),
            "draws with a discovery": subject.share(finds_anything(fits, method)),
            "discoveries a draw": words.number(level(fits, method, "n_discoveries").centre, 2),
        }
        for case, part in split(rows, "case")
        for method, fits in split(part, "method")
    ]
    caption = "With no signal every discovery is false. Intervals are Clopper and Pearson's."
    return [finding], [Heading("No signal"), Table.of(caption, body, 2, folded=False)]


def _percent(share: Interval) -> str:
    return "{:.1%} [{:.1%}, {:.1%}]".format(*share)


def _power(draws: Draws, subject: _Subject) -> Section:
    def found(rows: pd.DataFrame) -> str:
        truths = (rows["tp"] + rows["fn"]).mean()
        return f"{words.with_ends(level(rows, subject.method, 'true_discoveries'))} of {truths:g}"

    findings = []
    for case, rows in list(split(finished_by(draws.kept_out, subject.method), "case"))[:1]:
        shape = rows.groupby("matrix")[["n", "p"]].transform("max")
        parts = {
            f"matrices of at least {_TALL} rows and n > p": shape.eval(f"n >= {_TALL} and n > p"),
            "those with p > n": shape.eval("p > n"),
            "the gene sets alone": rows["kind"] == "genes",
        }
        clauses = [
            f"{found(rows[chosen])} on {place}, at {words.number(each)} features a discovery"
            if not math.isnan(each := size(rows[chosen], subject.method))
            else f"none on {place}"
            for place, chosen in parts.items()
            if chosen.any()
        ]
        findings += [f"Of the “{case}” truth it finds {'; '.join(clauses)}."] * bool(clauses)
    simulations = dict(split(finished_by(draws.simulated, subject.method), "case"))
    most = max(map(len, simulations.values()), default=0)
    main = [f"{found(rows)} at {case}" for case, rows in simulations.items() if len(rows) == most]
    findings += [f"In the most replicated simulations it finds {'; '.join(main)}."] * bool(main)
    tables = [
        Table.of(caption, _by_case(rows, subject), 2)
        for caption, rows in (
            ("Truths planted on the matrices that were kept out.", draws.kept_out),
            ("Simulations.", draws.simulated),
        )
        if not rows.empty
    ]
    note = "Simulations. τ scales the signal, ρ is the correlation, and a finite ξ skews X."
    figures = [figure] if (figure := _plot(draws.simulated, note, subject)) else []
    return findings, [Heading("What each method finds"), *figures, *tables] if tables else []


def _by_case(rows: pd.DataFrame, subject: _Subject) -> list[Row]:
    return [
        {"case": case, "method": method, **_figures(part, method, subject)}
        for case, part in split(rows, "case")
        for method in names(_comparable(part), "method")
    ]


def _rivals(rows: pd.DataFrame, subject: _Subject, cast: Cast) -> Section:
    twin = cast.counterpart(subject.method)
    rivals = [method for method in names(rows, "method") if method != subject.method]
    if not rivals or finished_by(rows, subject.method).empty:
        return [], []

    def line(part: pd.DataFrame, rival: str, duel: Duel) -> Row:
        return {
            "method": rival,
            "fits": words.outcomes(having(part, method=rival)),
            "its false share": subject.share(duel.false_share),
            "the selector's": f"{duel.own_false_share:.2f}" if duel.draws else words.ABSENT,
            "its true discoveries": f"{duel.found:.2f}" if duel.draws else words.ABSENT,
            "less the selector's": words.with_ends(duel.lead, signed=True),
        }

    overall = {rival: Duel.of(rows, rival, subject.method) for rival in rivals}
    body, winners = [], []
    for case, part in split(rows, "case"):
        for rival in (method for method in rivals if method in names(part, "method")):
            duel = Duel.of(part, rival, subject.method)
            body.append({"case": case, **line(part, rival, duel)})
            if rival != twin and duel.beats(subject.rate):
                winners.append(
                    f"{cast.label(rival)} at “{case}” ({duel.lead.centre:+.1f}, with a false share "
                    f"of {words.with_ends(duel.false_share)} on {duel.draws} draws)"
                )
    ahead = [cast.label(r) for r in rivals if r != twin and overall[r].beats(subject.rate)]
    finding = (
        f"Over all the draws that they share, {words.listing(ahead) or 'no rival'} finds clearly "
        "more without clearly missing the rate. Case by case, "
        + (f"these do: {'; '.join(winners)}." if winners else "none does.")
    )
    packages = [
        f"{cast.label(rival)} {words.with_ends(duel.lead, signed=True)} on {duel.draws} draws"
        for rival, duel in overall.items()
        if duel.draws and rival in cast.where(ours=False)
    ]
    if packages:
        finding += f" True discoveries of other packages, less its own: {'; '.join(packages)}."
    findings = [finding]
    if twin in overall and overall[twin].draws:
        duel = overall[twin]
        findings.append(
            f"The same selector without IRL ({twin}) differs by "
            f"{words.with_ends(duel.lead, signed=True)} true discoveries a draw, with a false "
            f"share of {duel.false_share.centre:.3f} against {duel.own_false_share:.3f}."
        )
    return findings, [
        Heading("Rivals, on the same draws"),
        Paragraph(
            "Each line holds the draws that both the rival and the selector finished, so the lines "
            "are not comparable with each other. A fit that timed out counts for neither. The "
            "rivals' discoveries are single features, which is a harder claim than a set of them."
        ),
        Table.of(
            "All simulations, and all truths on the matrices that were kept out.",
            [line(rows, rival, duel) for rival, duel in overall.items()],
        ),
        Table.of("Case by case.", body, 2),
    ]


def _seeds(draws: Draws, subject: _Subject) -> Section:
    first = pd.concat([draws.kept_out, draws.tuning, draws.simulated, draws.no_signal, draws.real])
    both = same_draws(*(having(rows, method=subject.method) for rows in (first, draws.reseeded)))
    if both.empty:
        return [], []
    overall = Agreement.of(both)
    cases = {case: Agreement.of(part) for case, part in split(both, "case")} | {"all": overall}
    body: list[Row] = [
        {
            "case": case,
            "draws": str(agreement.draws),
            "discoveries of both seeds": f"{agreement.discoveries:,}",
            "that the other seed makes too": _whole_percent(agreement.shared),
            "draws in which all are": _whole_percent(agreement.all_shared),
            "draws with identical sets": _whole_percent(agreement.identical),
        }
        for case, agreement in cases.items()
    ]
    finding = (
        f"A second seed makes {_whole_percent(overall.shared)} of the discoveries again. It makes "
        f"all of them, and no others, in {_whole_percent(overall.all_shared)} of "
        f"{words.count(overall.draws, 'draw')}, and gives the very same sets of features in "
        f"{_whole_percent(overall.identical)}."
    )
    caption = "Two seeds on the same draws. Two discoveries are the same if they share a feature."
    return [finding], [Heading("Two seeds"), Table.of(caption, body)]


def _whole_percent(share: float) -> str:
    """Rounded down, so that 100% means all."""
    return words.ABSENT if math.isnan(share) else f"{math.floor(100 * share + 1e-9)}%"


def _decoys(rows: pd.DataFrame, subject: _Subject) -> Section:
    if finished_by(rows, subject.method).empty:
        return [], []

    def figures(part: pd.DataFrame, method: str) -> Row:
        return {
            "fits": words.outcomes(having(part, method=method)),
            "discoveries": words.number(level(part, method, "n_discoveries").centre),
            "that are decoys": words.number(level(part, method, "decoy_discoveries").centre, 2),
            "share of decoys": subject.share(level(part, method, "decoy_share")),
        }

    most = finished_by(rows, subject.method).groupby("matrix")["n_discoveries"].max()
    empty = list(most.index[most == 0])
    finding = (
        f"On {words.count(len(names(rows, 'matrix')), 'real outcome')} it makes "
        f"{level(rows, subject.method, 'n_discoveries').centre:.1f} discoveries a draw, and the "
        f"share of decoys is {words.with_ends(level(rows, subject.method, 'decoy_share'))}."
    )
    finding += f" It finds nothing on {words.listing(empty)}." * bool(empty)
    by_method = [{"method": m, **figures(rows, m)} for m in names(rows, "method")]
    by_set = [{"set": n, **figures(part, subject.method)} for n, part in split(rows, "matrix")]
    return [finding], [
        Heading("Real outcomes, with decoys"),
        Paragraph(
            "Decoys are copies of the features with the rows shuffled, so each is known to be "
            "false. Their share is a lower bound on the false share: a real column may be false "
            "too, and decoys cannot show the wrong one of two near-duplicates."
        ),
        Table.of("Means over the sets.", by_method),
        Table.of(f"{words.capital(subject.label)}, set by set.", by_set),
    ]


def _tuning_half(draws: Draws, subject: _Subject) -> Section:
    if finished_by(draws.tuning, subject.method).empty:
        return [], []
    share = words.with_ends(level(draws.tuning, subject.method, "false_share"))
    return [f"On the matrices that were open to tuning its false share is {share}."], [
        Heading("The matrices that were open to tuning"),
        Table.of("Figures on these may flatter the selector.", _by_case(draws.tuning, subject), 2),
    ]
