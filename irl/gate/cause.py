"""Why a benchmark is slower: more work or dearer work, and in which functions."""

import ast
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from statistics import median

from irl.gate.findings import Finding

Work = Mapping[str, float]
Profile = Mapping[str, Sequence[float]]  # by "file:function": calls, and its own seconds

NOTABLE_CHANGE = 0.02  # in work, or in the time for each pass
NOTABLE_SHARE = 0.15  # of the extra time
MOST_NAMED = 3


class Edits:
    """The functions whose code differs between two checkouts.

    A profile sees only the kernels that Python calls. These are the suspects inside them.
    """

    def __init__(self, base: Path, head: Path) -> None:
        before, after = _functions(base), _functions(head)
        self._edited = {key for key, code in after.items() if _text(code) != _text(before.get(key))}
        by_name = defaultdict(set)
        for key in after:
            by_name[key.rpartition(":")[2]].add(key)
        self._calls = {
            key: {callee for name in _names(code) for callee in by_name[name]}
            for key, code in after.items()
        }

    def inside(self, function: str, profiled: Collection[str]) -> list[str]:
        """What it may call, judging by names, that was edited and has no profile of its own."""
        reached: set[str] = set()
        waiting = [function]
        while waiting:
            callees = self._calls.get(waiting.pop(), set()).difference(reached, profiled)
            reached |= callees
            waiting += callees
        return sorted(reached & self._edited)


def explain(
    finding: Finding,
    work: tuple[Work, Work],
    profiles: Sequence[tuple[Profile, Profile]],
    edits: Edits,
) -> tuple[str, ...]:
    assert finding.ratio and finding.base
    lines = [_work_line(*work, finding.ratio)]
    # A function's share of one run is steadier than its seconds, and the extra time is known well.
    # The profiler's own cost makes both sides' runs longer by about the same.
    lost = finding.base * (finding.ratio - 1)
    total = max(median(_total(profile) for profile, _ in profiles), finding.base)
    base, head = (_shares([pair[side] for pair in profiles]) for side in (0, 1))
    extra = {name: head[name] * (total + lost) - base.get(name, 0.0) * total for name in head}
    for rank, name in enumerate(sorted(extra, key=extra.__getitem__, reverse=True)[:MOST_NAMED]):
        if rank and extra[name] < NOTABLE_SHARE * lost:
            break
        line = f"{_label(name)} took about {extra[name] * 1e3:.2f} ms more"
        before, after = (profile.get(name, [0])[0] for profile in profiles[0])
        if before != after:
            line += f", in {after} calls against {before}"
        if suspects := edits.inside(name, head):
            more = f" and {len(suspects) - MOST_NAMED} more" if suspects[MOST_NAMED:] else ""
            line += f". Edited inside it: {', '.join(map(_label, suspects[:MOST_NAMED]))}{more}"
        lines.append(f"{line}.")
    return tuple(filter(None, lines))


def _work_line(base: Work, head: Work, ratio: float) -> str:
    counts = [name for name in head if base.get(name)]
    grew = [name for name in counts if head[name] / base[name] > 1 + NOTABLE_CHANGE]
    figures = [f"{name} {base[name]:.4g} to {head[name]:.4g}" for name in counts]
    if "passes" in counts and head["passes"]:
        each = ratio * base["passes"] / head["passes"]
        grew += ["time for each pass"] * (each > 1 + NOTABLE_CHANGE)
        figures.append(f"time for each pass {each:.2f}×")
    said = f"Grew: {', '.join(grew)}" if grew else "The work did not grow"
    return f"{said} ({'; '.join(figures)})." if figures else ""


def _total(profile: Profile) -> float:
    return sum(seconds for _, seconds in profile.values())


def _shares(profiles: Sequence[Profile]) -> dict[str, float]:
    totals = [_total(profile) or 1.0 for profile in profiles]
    return {
        name: median(p.get(name, [0, 0.0])[1] / t for p, t in zip(profiles, totals, strict=True))
        for name in profiles[0]
    }


def _label(key: str) -> str:
    file, _, name = key.rpartition(":")
    return f"{name} ({file})"


def _functions(source: Path) -> dict[str, list[ast.FunctionDef]]:
    found = defaultdict(list)
    for file in sorted(source.rglob("*.py")):
        if file.relative_to(source).parts[0] in ("tests", "benchmarks"):
            continue
        try:
            nodes = ast.walk(ast.parse(file.read_bytes()))
        except (SyntaxError, ValueError):  # not part of the package, which has run
            continue
        for node in nodes:
            if isinstance(node, ast.FunctionDef):
                node.body = node.body[ast.get_docstring(node) is not None :]
                found[f"{file.name}:{node.name}"].append(node)
    return found


def _text(code: list[ast.FunctionDef] | None) -> list[str]:
    return [ast.dump(function) for function in code or []]


def _names(code: list[ast.FunctionDef]) -> set[str]:
    nodes = (node for function in code for line in function.body for node in ast.walk(line))
    return {getattr(node, "id", None) or getattr(node, "attr", "") for node in nodes}
