"""A verdict as text, Markdown and JSON."""

import json
import math
import re
from dataclasses import asdict
from pathlib import Path
from typing import Any

from irl.gate.findings import COMPARED, WORST_FIRST, Finding, Verdict, short

FORMAT_VERSION = 2
HEADINGS = ("benchmark", "base", "head", "ratio", "finding")
SHORT_TABLE = 12
UNCHANGED_ROWS = 3
OUTPUT_LINES = 15
CAUSES = 4


def headline(verdict: Verdict) -> str:
    if verdict.obstacle:
        return f"Could not judge: {verdict.obstacle}"
    compared = verdict.count(*COMPARED)
    if ways := sorted({f.detail for f in verdict.findings if f.status == "regressed"}):
        count = verdict.count("regressed")
        found = f"{verdict.subject.capitalize()} in {count} of {compared} benchmarks"
        return f"{found}: {', '.join(ways)}."
    return f"No {verdict.subject} in {compared} benchmarks."


def as_text(verdict: Verdict) -> str:
    """The short table, and the headline last, where a terminal or a log leaves the reader."""
    shown = _short_list(verdict)
    blocks = [_text_table([_cells(finding) for finding in shown]), *_outputs(verdict)]
    blocks += ["\n  ".join([f"{f.benchmark}:", *f.cause]) for f in _explained(verdict)[:CAUSES]]
    lines = [_tally(verdict, len(shown)), *_notes(verdict), headline(verdict)]
    return "\n\n".join(filter(None, [*blocks, "\n".join(lines)]))


def as_markdown(verdict: Verdict) -> str:
    shown = _short_list(verdict)
    blocks = ["## Benchmark gate", f"**{_escape(headline(verdict))}**"]
    blocks += [_escape(_tally(verdict, len(shown))), *map(_escape, _notes(verdict))]
    if shown:
        blocks.append(_markdown_table(shown))
    for finding in _explained(verdict):
        causes = (f"- {_escape(line)}" for line in finding.cause)
        blocks += [f"**{_escape(finding.benchmark)}**", "\n".join(causes)]
    blocks += ["\n".join(f"    {line}" for line in text.splitlines()) for text in _outputs(verdict)]
    if len(shown) < len(verdict.findings):
        table = _markdown_table(verdict.ranked())
        blocks += ["<details><summary>Every benchmark</summary>", table, "</details>"]
    return "\n\n".join(blocks) + "\n"


def as_json(verdict: Verdict) -> str:
    document = {
        "format_version": FORMAT_VERSION,
        "exit_code": verdict.exit_code,
        "headline": headline(verdict),
        "base": verdict.base,
        "head": verdict.head,
        "notes": verdict.notes,
        "error": verdict.error,
        "findings": [_record(finding) for finding in verdict.ranked()],
    }
    return json.dumps(document, indent=1, allow_nan=False) + "\n"


def write(verdict: Verdict, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "gate.md").write_text(as_markdown(verdict), encoding="utf-8")
    (folder / "gate.json").write_text(as_json(verdict), encoding="utf-8")


def _record(finding: Finding) -> dict[str, Any]:
    """JSON has no infinity."""
    fields = asdict(finding) | {"ratio": finding.ratio}
    return {k: None if isinstance(v, float) and math.isinf(v) else v for k, v in fields.items()}


def _explained(verdict: Verdict) -> list[Finding]:
    return [finding for finding in verdict.ranked() if finding.cause]


def _notes(verdict: Verdict) -> list[str]:
    """The verdict's own, and how much a time could have grown unnoticed."""
    passed = [f for f in verdict.findings if f.status in COMPARED and f.status != "regressed"]
    if not (limits := [finding.visible for finding in passed if finding.visible is not None]):
        return verdict.notes
    sight = f"The smallest slowdown that this run could have seen in every time: {max(limits):.0%}."
    return [*verdict.notes, sight]


def _short_list(verdict: Verdict) -> list[Finding]:
    """The worst findings, what is new, and the unchanged figures that moved most."""
    ranked = [finding for finding in verdict.ranked() if finding.status != "skipped"]
    notable = sum(finding.status != "unchanged" for finding in ranked)
    length = min(SHORT_TABLE, notable + UNCHANGED_ROWS)
    new = [finding for finding in ranked[length:] if finding.status == "new"]
    return ranked[:length] + new[:SHORT_TABLE]


def _tally(verdict: Verdict, n_shown: int) -> str:
    base, head = short(verdict.base), short(verdict.head)
    counts = ", ".join(f"{verdict.count(s)} {s}" for s in WORST_FIRST if verdict.count(s))
    cut = f" The table shows the worst {n_shown}." if 0 < n_shown < len(verdict.findings) else ""
    return f"Base: {base}. Head: {head}." + (f" {counts}.{cut}" if counts else "")


def _outputs(verdict: Verdict) -> list[str]:
    """The end of what a failed build printed, and of the first few different crashes."""
    crashes = {f.detail.splitlines()[-1]: f for f in verdict.findings if f.status == "crashed"}
    texts = [f"{crash.benchmark} crashed {crash.detail}" for crash in crashes.values()][:3]
    outputs = []
    for text in filter(None, [verdict.error, *texts]):
        first, *rest = filter(str.strip, text.splitlines())
        if rest:
            outputs.append("\n".join([first, *rest[-OUTPUT_LINES:]]))
    return outputs


def _cells(finding: Finding) -> tuple[str, ...]:
    said = f"{finding.status}: {finding.detail}" if finding.detail else finding.status
    if finding.status == "crashed":
        said = f"crashed {finding.detail.partition(':')[0]}"
    elif finding.status == "regressed":
        said = finding.detail + (f" (p = {finding.p_values[-1]:.1g})" if finding.p_values else "")
    ratio = "" if finding.ratio is None else f"{finding.ratio:.2f}"
    if finding.interval:
        ratio += " ({:.2f} to {:.2f})".format(*finding.interval)
    figures = (_figure(value, finding.unit) for value in (finding.base, finding.head))
    return (finding.benchmark, *figures, ratio, said)


def _figure(value: float | None, unit: str) -> str:
    if value is None:
        return ""
    if unit == "seconds":
        return f"{value:.2f} s" if value >= 1 else f"{value * 1e3:.1f} ms"
    return f"{value / 1e6:.1f} MB" if unit == "bytes" else f"{value:.4g}"


def _text_table(rows: list[tuple[str, ...]]) -> str:
    """Plain padding: a log is not a terminal, and a wrapped name cannot be copied into asv."""
    if not rows:
        return ""
    table = [HEADINGS, *rows]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    formats = [f"{side}{width}" for side, width in zip("<>><<", widths, strict=True)]
    return "\n".join("  ".join(map(format, row, formats)).rstrip() for row in table)


def _markdown_table(findings: list[Finding]) -> str:
    rows = [HEADINGS, (":--", "--:", "--:", ":--", ":--")]
    escaped = [tuple(map(_escape, _cells(finding))) for finding in findings]
    return "\n".join(f"| {' | '.join(row)} |" for row in [*rows, *escaped])


def _escape(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|~&$])", r"\\\1", " ".join(text.split()))
