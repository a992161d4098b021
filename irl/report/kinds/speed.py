"""The report of the study `speed`: against the peers as users run them, and at equal accuracy."""

import math
from itertools import pairwise, product

from irl.harness.results.tables import Results
from irl.report.analysis.cast import Cast
from irl.report.analysis.rows import CERTIFIED, largest
from irl.report.page import words
from irl.report.page.document import Block, Document, Heading, Paragraph, Table
from irl.report.sections.remarks import CERTIFICATE_NOTE, time_caveats
from irl.report.sections.speed import details, headline
from irl.report.sections.speed.workloads import MODES, TASKS, Race, Workload, workloads
from irl.report.sections.timings import Timing, ratio, span

PROTOCOL_NOTE = (
    f"{CERTIFICATE_NOTE} Equal accuracy is each library's loosest tolerance at which its whole "
    "path is certified. A workload is one problem to time. Times are medians of repeated fits; > "
    "marks a time limit that ran out. Imports, compilation and the preparing of a peer's input "
    "are outside the timer; our own preprocessing is inside. IRL solves another problem than the "
    "plain lasso, on its own grid of as many values of λ. Our cross-validation is timed as a user "
    "calls it: checks, folds, paths and held-out deviance. At its default a peer may end its "
    "grid early; the tables at the end give the number of λ values that each method returned."
)
NO_LEAD = "No peer was timed beside our solver on an idle run, so this report claims no lead."


def build(results: Results) -> Document:
    cast = Cast.of(results)
    every = workloads(results.rows, cast)
    single = [w for w in every if not w.is_threaded]
    groups = {g: [w for w in single if w.group == g] for g in (w.group for w in single)}
    first_group = groups.get("defaults") or next(iter(groups.values()), [])
    usual = [w for w in first_group if cast.among(w.rows).where(ours=True)]
    leads, blocks = [], list[Block]()
    for group, members in groups.items():
        tables = [_table(members, task, mode) for task, mode in product(TASKS, MODES)]
        blocks += [Heading(words.capital(group)), *tables]
        leads += [said for task in TASKS for said in _leads(group, members, task)]
    blocks += details.blocks(every, results.study["n_lambdas"])
    findings = [*time_caveats(results.rows), *leads, *_losses(single), *_among_ours(single, cast)]
    contests = headline.contests(usual)
    opening = headline.sentences(contests, len(usual)) or next(iter(leads), NO_LEAD)
    first: list[Block] = [headline.table(contests, usual), Paragraph(PROTOCOL_NOTE)]
    figure = headline.figure(contests)
    return Document("Speed", results.description, findings, blocks, opening, figure, lead=first)


def _races(members: list[Workload], task: str, mode: str) -> dict[str, dict[str, Race]]:
    """Against the fastest peer: by our method, and then by workload."""
    found: dict[str, dict[str, Race]] = {}
    for w in members:
        for method, race in w.races(task, mode).items():
            found.setdefault(method, {})[w.name] = race
    return found


def _leads(group: str, members: list[Workload], task: str) -> list[str]:
    clauses = []
    for mode, how in MODES.items():
        races = _races(members, task, mode).items()
        spans = {method: span(race.lead for race in own.values()) for method, own in races}
        if listed := words.listing(f"{method} is {ends}" for method, ends in spans.items() if ends):
            peers = {race.theirs.method for _, own in races for race in own.values()}
            peer = peers.pop() if len(peers) == 1 else "the fastest peer"
            clauses.append(f"{listed} as fast as {peer} {how}")
    what = words.capital(", ".join(dict.fromkeys([group, TASKS[task]])))
    return [f"{what}: {'; '.join(clauses)}."] if clauses else []


def _losses(single: list[Workload]) -> list[str]:
    findings = []
    for mode, how in MODES.items():
        every = [found for task in TASKS for found in _races(single, task, mode).items()]
        lost = [
            f"{words.capital(how)}, a peer beats {method} on {words.listing(cases, '; ')}."
            for method, races in every
            if (cases := [_loss(name, race) for name, race in races.items() if race.is_lost])
        ]
        is_judged = any(race.lead.usable for _, races in every for race in races.values())
        findings += lost or [f"No peer was seen to beat us {how}."] * is_judged
    return findings


def _loss(name: str, race: Race) -> str:
    def said(time: Timing) -> str:
        reached = f" with a certificate of {words.certificate(time.kkt)}" * (time.kkt > CERTIFIED)
        return f"{time.method} {time.text()}{reached}"

    return f"{name} ({said(race.theirs)}, {said(race.ours)})"


def _among_ours(single: list[Workload], cast: Cast) -> list[str]:
    """What IRL costs over the plain lasso, and whether its cross-validations choose alike."""
    cost = span(ratio(w.time(cast.irl, "equal"), w.time(cast.plain, "equal")) for w in single)
    findings = [f"At equal accuracy {cast.irl} takes {cost} as long as {cast.plain}."] * bool(cost)
    for one, other in pairwise(cast.with_irl(ours=True, task="cv")):
        chosen = [[largest(w.rows, method, "lambda") for method in (one, other)] for w in single]
        if same := [math.isclose(*both) for both in chosen if not math.isnan(sum(both))]:
            of = words.count(len(same), "workload")
            findings.append(f"{one} and {other} chose the same λ on {sum(same)} of {of}.")
    return findings


def _table(members: list[Workload], task: str, mode: str) -> Table:
    body = []
    for w in members:
        row = w.opening()
        for method, race in w.races(task, mode).items():
            row |= {method: race.ours.cell(), f"{method}'s lead": race.text()}
        peers = w.entrants(task, mode, ours=False)
        best = w.fastest(peers, mode)
        others = [f"{m}: {w.time(m, mode).text()}" for m in peers if m != best.method]
        if peers:
            row["fastest peer"] = f"{best.method}: {best.text()}"
            row["its certificate"] = words.certificate(best.kkt)
            row["other peers"] = "; ".join(others)
        body += [row] if w.entrants(task, mode) else []
    caption = (
        f"{words.capital(TASKS[task])}, each method {MODES[mode]}, on one thread. A lead is the "
        "fastest peer's time over ours."
    )
    return Table.of(caption, body)
