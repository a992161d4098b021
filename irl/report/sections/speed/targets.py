"""Our lead over the fastest peer, against the targets."""

import math

from irl.report.analysis.selection import CERTIFIED, OURS
from irl.report.page import words
from irl.report.page.document import Cell, Table
from irl.report.sections.speed import workloads as goals
from irl.report.sections.speed.workloads import Workload
from irl.report.sections.timings import ratio, tally, verdict

Row = list[str | Cell]


def findings(single: list[Workload], subject: str) -> list[str]:
    cases = {
        w.name: (w.leads_by(w.target, "static"), f"{_lead_text(w)}, target {w.target:g}×")
        for w in single
    }
    claim = f"{subject} over the fastest peer at equal accuracy"
    return [tally(claim, "workload", cases)] if cases else []


def _lead_text(workload: Workload) -> str:
    ours, peer = workload.time("static"), workload.fastest_peer()
    if not ours.measured or ours.kkt > CERTIFIED:
        return "with no certified path from static"
    return f"{workload.lead('static').text()} over {peer.method if peer else ''}"


def of_irl(single: list[Workload]) -> list[str]:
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


def _peer_cells(workload: Workload, mode: str) -> Row:
    peer = workload.fastest_peer(mode)
    return [peer.method, peer.cell()] if peer else [words.ABSENT, words.ABSENT]


def _without_time(workload: Workload, mode: str) -> str:
    failed: dict[str, list[str]] = {}
    for peer in workload.peers(mode):
        if math.isnan(peer.median):
            failed.setdefault(peer.text(), []).append(peer.method)
    return "; ".join(f"{', '.join(methods)}: {why}" for why, methods in failed.items())


def lead_table(single: list[Workload]) -> Table:
    body: list[Row] = [
        [
            w.name,
            w.time("static").cell(),
            *_peer_cells(w, "equal"),
            w.lead("static").text(),
            f"{w.target:g}×",
            verdict(w.leads_by(w.target, "static")),
            w.time("irl").cell(),
            w.lead("irl").text(),
            _without_time(w, "equal"),
        ]
        for w in single
    ]
    header = ["workload", "static", "fastest peer", "its time", "lead", "target", "verdict"]
    caption = "static against the fastest peer, on one thread. Lead is the peer's time over ours."
    return Table(caption, [*header, "irl", "irl's lead", "peers without a time"], body)


def default_table(single: list[Workload]) -> Table:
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
