"""The report of the study `speed`: time at equal accuracy, against the peers and the targets."""

import math

from irl.harness.results.tables import Results
from irl.report.analysis.selection import CERTIFIED, OURS
from irl.report.page import words
from irl.report.page.document import Block, Cell, Document, Heading, Paragraph, Table
from irl.report.sections import speed_details
from irl.report.sections import workloads as goals
from irl.report.sections.timings import CONTENDED_NOTE, Ratio, ratio, tally, verdict
from irl.report.sections.workloads import TARGETS, Workload

PROTOCOL_NOTE = (
    "Equal accuracy is each library's loosest tolerance at which the whole path has a certificate "
    "of 0.001 or less, as the harness computes it. Times are medians of repeated fits to one draw. "
    "Imports, compilation and the preparing of a peer's input are outside the timer; our own "
    "preprocessing is inside. > marks a lower bound from a time limit. A peer that failed or is "
    "absent has no time, and is named."
)

Row = list[str | Cell]


def build(results: Results) -> Document:
    every = goals.workloads(results.rows)
    single = [w for w in every if not w.rows["n_threads"].max() > 1]
    pairs = goals.thread_pairs(every)
    contended = results.rows["contended"].eq(True).any()
    n_lambdas = results.study["n_lambdas"]
    findings = [
        *_against_peers(single),
        *_of_irl(single),
        *_at_defaults(single),
        *_of_resources(single, pairs),
        *_of_bandwidth(single, n_lambdas),
    ]
    if contended:
        findings.insert(0, "Times taken while other fits ran are marked †. No finding uses them.")
    blocks: list[Block] = [
        Heading("At equal accuracy"),
        Paragraph(f"{PROTOCOL_NOTE} {CONTENDED_NOTE if contended else ''}"),
        _target_table(single),
        _irl_table(single),
        Heading("At default tolerances"),
        _default_table(single),
        Heading("Threads, bandwidth and memory"),
        _thread_table(pairs),
        _resource_table(single, n_lambdas),
        *speed_details.blocks(every),
    ]
    return Document("Speed at equal accuracy", results.description, findings, blocks)


def _lead_text(workload: Workload, method: str, mode: str) -> str:
    ours, peer = workload.time(method, mode), workload.fastest_peer(mode)
    if not ours.measured or ours.kkt > CERTIFIED:
        return f"with no certified path from {method}"
    return f"{workload.lead(method, mode).text()} over {peer.method if peer else ''}"


def _against_peers(single: list[Workload]) -> list[str]:
    # A workload of the user's own has no target but to be the faster.
    cases = {
        w.name: (
            w.leads_by(TARGETS.get(w.name, 1), "static"),
            f"{_lead_text(w, 'static', 'equal')}, target {TARGETS.get(w.name, 1):g}×",
        )
        for w in single
    }
    findings = [tally("static's lead over the fastest peer at equal accuracy", "workload", cases)]
    timed = (peer.method for w in single for peer in w.peers() if not math.isnan(peer.median))
    if peers := words.listing(dict.fromkeys(timed)):
        findings[0] += f" Peers timed: {peers}."
    for method in OURS:
        behind = [
            f"{w.name} ({peer.method} {peer.text()}, {method} {w.time(method).text()})"
            for w in single
            if (peer := w.fastest_peer()) and w.leads_by(1, method) is False
        ]
        if behind:
            findings.append(f"At equal accuracy a peer beats {method} on {words.listing(behind)}.")
    return findings


def _of_irl(single: list[Workload]) -> list[str]:
    findings = []
    leads = {
        w.name: ratio(w.time("glmnet"), w.time("irl")) for w in single if w.name in goals.PAPER
    }
    if leads:
        claim = f"irl at least {goals.IRL_OVER_GLMNET:g}× faster than glmnet at equal accuracy"
        cases = {name: (r.at_least(goals.IRL_OVER_GLMNET), r.text()) for name, r in leads.items()}
        findings.append(tally(claim, "workload", cases))
    costs = {w.name: ratio(w.time("irl"), w.time("static")) for w in single}
    bound = {name: costs.pop(name) for name in (*goals.PAPER, *goals.LARGE) if name in costs}
    if bound:
        claim = f"irl within {goals.IRL_OVER_STATIC:g}× static's time on dense simulated data"
        cases = {name: (r.at_most(goals.IRL_OVER_STATIC), r.text()) for name, r in bound.items()}
        findings.append(tally(claim, "workload", cases))
    if others := [f"{name} {r.text()}" for name, r in costs.items() if r.usable]:
        findings.append(f"irl's time over static's, with no target: {'; '.join(others)}.")
    return findings


def _at_defaults(single: list[Workload]) -> list[str]:
    return [
        tally(
            f"{method}'s certified default no slower than the fastest peer's own default",
            "workload",
            {
                w.name: (w.leads_by(1, method, "default"), _lead_text(w, method, "default"))
                for w in single
            },
        )
        for method in OURS
        if any(method in set(w.rows["method"]) for w in single)
    ]


def _gain(one: Workload, many: Workload, method: str) -> Ratio:
    return ratio(one.time(method), many.time(method))


def _has_thread_target(one: Workload, many: Workload) -> bool:
    return one.name in goals.LARGE and many.rows["n_threads"].max() == 2


def _of_resources(single: list[Workload], pairs: list[tuple[Workload, Workload]]) -> list[str]:
    gains = {
        f"{one.name} with {method}": _gain(one, many, method)
        for one, many in pairs
        for method in OURS
        if _has_thread_target(one, many) and method in set(many.rows["method"])
    }
    shares = {
        f"{w.name} with {method}": w.memory_over_x(method)
        for w in single
        for method in OURS
        if w.name in goals.LARGE and method in set(w.rows["method"])
    }
    findings = []
    if gains:
        cases = {name: (r.at_least(goals.TWO_THREAD_GAIN), r.text()) for name, r in gains.items()}
        findings.append(
            tally(f"A gain of {goals.TWO_THREAD_GAIN:g}× from two threads", "case", cases)
        )
    if shares:
        cases = {
            name: (None if math.isnan(x) else x <= goals.MEMORY_OVER_X, words.times(x))
            for name, x in shares.items()
        }
        findings.append(tally(f"Extra memory within {goals.MEMORY_OVER_X:g}× X", "case", cases))
    return findings


def _of_bandwidth(single: list[Workload], n_lambdas: int) -> list[str]:
    cases = [
        f"{w.name} with {method} {over.text()}"
        for w in single
        for method in OURS
        if w.name in goals.LARGE and (over := w.over_reading(method, n_lambdas)).usable
    ]
    return [f"Time over that of reading X once per λ: {'; '.join(cases)}."] if cases else []


def _peer_cells(workload: Workload, mode: str) -> Row:
    peer = workload.fastest_peer(mode)
    return [peer.method, peer.cell()] if peer else [words.ABSENT, words.ABSENT]


def _without_time(workload: Workload, mode: str) -> str:
    failed: dict[str, list[str]] = {}
    for peer in workload.peers(mode):
        if math.isnan(peer.median):
            failed.setdefault(peer.text(), []).append(peer.method)
    return "; ".join(f"{', '.join(methods)}: {why}" for why, methods in failed.items())


def _target_table(single: list[Workload]) -> Table:
    body: list[Row] = [
        [
            w.name,
            w.time("static").cell(),
            *_peer_cells(w, "equal"),
            w.lead("static").text(),
            f"{TARGETS.get(w.name, 1):g}×",
            verdict(w.leads_by(TARGETS.get(w.name, 1), "static")),
            _without_time(w, "equal"),
        ]
        for w in single
    ]
    header = ["workload", "static", "fastest peer", "its time", "lead", "target", "verdict"]
    caption = "static against the fastest peer, on one thread. Lead is the peer's time over ours."
    return Table(caption, [*header, "peers without a time"], body)


def _irl_table(single: list[Workload]) -> Table:
    body: list[Row] = [
        [
            w.name,
            w.time("irl").cell(),
            ratio(w.time("irl"), w.time("static")).text(),
            w.time("glmnet").cell(),
            ratio(w.time("glmnet"), w.time("irl")).text(),
            w.lead("irl").text(),
        ]
        for w in single
    ]
    header = ["workload", "irl", "irl / static", "glmnet", "glmnet / irl", "fastest peer / irl"]
    caption = "irl solves another problem, on its own grid of the same length and ratio."
    return Table(caption, header, body)


def _default_table(single: list[Workload]) -> Table:
    body = []
    for w in single:
        peer = w.fastest_peer("default")
        row = [
            w.name,
            *_peer_cells(w, "default"),
            words.certificate(peer.kkt if peer else math.nan),
        ]
        for method in OURS:
            row += [w.time(method, "default").cell(), w.lead(method, "default").text()]
            row.append(verdict(w.leads_by(1, method, "default")))
        body.append([*row, _without_time(w, "default")])
    header = ["workload", "fastest peer", "its time", "its certificate"]
    header += [name for method in OURS for name in (method, "lead", "verdict")]
    caption = "Our default, which must be certified, against the fastest peer at its own default."
    return Table(caption, [*header, "peers without a time"], body)


def _thread_table(pairs: list[tuple[Workload, Workload]]) -> Table:
    body: list[Row] = [
        [
            many.name,
            method,
            one.time(method).cell(),
            many.time(method).cell(),
            _gain(one, many, method).text(),
        ]
        for one, many in pairs
        for method in many.rows["method"].unique()
    ]
    header = ["workload", "method", "one thread", "threaded", "gain"]
    return Table("The gain from threads, at equal accuracy.", header, body, 2)


def _resource_table(single: list[Workload], n_lambdas: int) -> Table:
    body = [
        [
            w.name,
            words.number(w.rows["x_megabytes"].max()),
            words.seconds(n_lambdas * w.read_seconds),
            *(w.over_reading(method, n_lambdas).text() for method in OURS),
            *(words.times(w.memory_over_x(method)) for method in OURS),
        ]
        for w in single
    ]
    header = ["workload", "X, MB", "reading X once per λ"]
    header += [f"{m} / reading" for m in OURS] + [f"{m} memory / X" for m in OURS]
    caption = (
        "Reading X once is one matrix-vector product. A ratio below 1 means that the whole path "
        "took less time than one such product per λ. Memory is the peak beyond X and the returned "
        "coefficients; where X is small, fixed costs dominate it."
    )
    return Table(caption, header, body)
