"""What a user waits for: our methods at their defaults, against the peers that users know."""

from collections.abc import Iterator

from irl.report.analysis.estimates import Interval
from irl.report.page import words
from irl.report.page.document import Cell, Figure, Panel, Table
from irl.report.page.intervals import interval_panel
from irl.report.sections.speed.workloads import MODES, TASKS, Race, Workload
from irl.report.sections.timings import span

# For each of our methods, by what it is set against and then by workload.
Contests = dict[str, dict[str, dict[str, Race]]]


def _rivals(workload: Workload, task: str) -> Iterator[tuple[str, list[str], str]]:
    """Words for each, the peers of which the fastest counts, and their mode."""
    peers, searched = (workload.entrants(task, mode, ours=False, headline=True) for mode in MODES)
    # A library may also be entered as its users call it, with no search for a tolerance.
    as_called = [peer for peer in peers if peer not in searched]
    for peer in searched or peers:
        label = workload.cast.label(peer)
        if searched:
            yield f"{label} {MODES['default']}", [peer, *as_called], "default"
            yield f"{label} {MODES['equal']}", [peer], "equal"
        else:
            yield label, [peer], "default"


def contests(chosen: list[Workload]) -> Contests:
    found: Contests = {}
    for w in chosen:
        for task in TASKS:
            ours = w.entrants(task, "default", ours=True, headline=True)
            for method in sorted(ours, key=lambda m: m not in w.cast.with_irl())[:1]:
                subject = w.cast.label(method) + "'s path" * (task == "path")
                for rival, peers, mode in _rivals(w, task):
                    race = Race(w.time(method, "default"), w.fastest(peers, mode))
                    found.setdefault(subject, {}).setdefault(rival, {})[w.name] = race
    return found


def sentences(found: Contests, total: int) -> str:
    """Each range of leads, and by name every workload that we lose."""
    said = []
    for subject, rivals in found.items():
        leads, losses = [], []
        for rival, races in rivals.items():
            timed = sum(race.lead.usable for race in races.values())
            if ends := span(race.lead for race in races.values()):
                partly = f" (on {timed} of them)" * (timed < total)
                leads.append(f"{ends} as fast as {rival}{partly}")
            if lost := [name for name, race in races.items() if race.is_lost]:
                separator = "; " if any("," in label for label in lost) else ", "
                losses.append(f"{rival} on {words.listing(lost, separator)}")
        said += [f"{subject} is {', and '.join(leads)}."] if leads else []
        who = "It" if leads else subject
        said += [f"{who} loses to {', and to '.join(losses)}."] if losses else []
    opening = f"On {words.count(total, 'data set')}, with its default settings, "
    return opening + " ".join(said) if said else ""


def figure(found: Contests) -> Figure | None:
    panels = [
        _panel(words.capital(subject), rivals)
        for subject, rivals in found.items()
        if any(race.lead.usable for races in rivals.values() for race in races.values())
    ]
    caption = (
        "The peer's median time over ours, on one thread: right of the line, we are faster. A bar "
        "spans the fastest and slowest timings. A hollow marker is a lower bound, where the peer "
        "ran out of time."
    )
    return Figure(caption, panels) if panels else None


def _panel(title: str, rivals: dict[str, dict[str, Race]]) -> Panel:
    lines: dict[str, dict[str, Interval]] = {}
    hollow = []
    for rival, races in rivals.items():
        for name, race in races.items():
            if race.lead.usable:
                lines.setdefault(name, {})[f"against {rival}"] = race.spread()
                hollow += [(name, f"against {rival}")] * race.lead.is_bound
    return interval_panel(title, "times as fast", lines, reference=1, log=True, hollow=hollow)


def table(found: Contests, chosen: list[Workload]) -> Table:
    body = {w.name: w.opening() for w in chosen}
    for subject, rivals in found.items():
        for rival, races in rivals.items():
            for name, race in races.items():
                text = f"{race.text()} ({race.theirs.text()})"
                body[name][subject] = race.ours.cell()
                body[name][f"against {rival}"] = Cell(text, "bad" if race.is_lost else "plain")
    caption = "Our time, and how many times as fast that is (the peer's time). Losses are bold."
    return Table.of(caption, body.values() if found else [], folded=False)
