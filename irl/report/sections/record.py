"""What ends every report: the fits that did not finish, and how the study was run."""

import pandas as pd

from irl.harness.results.tables import OUTPUT_FILE, Results
from irl.report.analysis.rows import by_truth, having, names, split
from irl.report.page import words
from irl.report.page.document import Block, Cell, Code, Heading, Paragraph, Table
from irl.report.page.words import STATUS_WORDS, outcomes

_MOST_REASONS = 2
_MOST_UNFOLDED = 6
_MORE_TIME = 20  # times the limit that ran out


def opening_findings(rows: pd.DataFrame) -> list[str]:
    """What a reader must know before believing anything else."""
    waiting = len(having(rows, status="not_run"))
    if waiting:
        return [
            f"This run is incomplete: {waiting:,} of its {words.count(len(rows), 'fit')} did not "
            "run. The same command resumes it."
        ]
    return [] if (rows["status"] == "ok").any() else ["No fit returned a whole path."]


def key(results: Results) -> list[Block]:
    """What the names in the tables stand for."""
    body = [[m, results.descriptions.get(m, "")] for m in names(results.rows, "method")]
    caption = (
        "The methods, by their names in this report. IRL is the Iteratively Rescaled Lasso: it "
        "scales each feature's penalty by its spread under the fitted model's weights, where the "
        "plain lasso takes its standard deviation."
    )
    return [Table(caption, ["method", "what it is"], body, 2, folded=len(body) > _MOST_UNFOLDED)]


def without_figures(results: Results, rows: pd.DataFrame) -> list[str]:
    """Which methods finished no fit of a setting, why, and what to do about it."""
    is_done = rows["status"].eq("ok").groupby([rows["setting"], rows["method"]]).transform("any")
    failed = rows[~is_done & rows["status"].isin(["timeout", "unsupported", "crashed"])]
    alike: dict[tuple[str, str, str], list[str]] = {}
    for (method, status), part in failed.groupby(["method", "status"], sort=False):
        settings = names(part, "setting")
        where = f"“{settings[0]}”" if len(settings) == 1 else words.count(len(settings), "setting")
        more = _MORE_TIME * part["time_limit"].max()
        advice = f" To get them, allow more time: {results.command} --time-limit {more:g}"
        advice = advice if status == "timeout" and more > 0 else ""
        why = _ended("".join(names(part, "detail")[:1]) or STATUS_WORDS[status])
        alike.setdefault((where, why, advice), []).append(str(method))
    return [
        f"There are no figures for {words.listing(methods)} in {where}: {why}{advice}"
        for (where, why, advice), methods in alike.items()
    ]


def machines(rows: pd.DataFrame) -> dict[str, str]:
    """A short name for each machine of joined runs. With one machine, none."""
    found = names(rows, "machine")
    return {text: f"machine {k}" for k, text in enumerate(found, 1) if len(found) > 1}


def machine_finding(machines: dict[str, str]) -> list[str]:
    listed = "; ".join(f"{name} is {text}" for text, name in machines.items())
    return [f"Times from different machines are never compared: {listed}."] if machines else []


def closing_findings(rows: pd.DataFrame) -> list[str]:
    rows = _reported(rows)
    missing = having(rows, status="not_installed")
    failed = rows[~rows["status"].isin(["ok", "not_run", "not_installed", "no_data"])]
    findings = []
    if not failed.empty:
        by_method = "; ".join(
            f"{method}: {_counts(part)}" for method, part in split(failed, "method")
        )
        findings.append(f"Not every fit finished. {by_method}.")
    skipped = list(split(having(rows, status="no_data"), "detail"))
    for why, part in skipped[:_MOST_REASONS]:
        findings.append(f"Skipped {words.listing(names(part, 'setting'), '; ')}: {_ended(why)}")
    if rest := [label for _, part in skipped[_MOST_REASONS:] for label in names(part, "setting")]:
        findings.append(f"Also without data: {words.listing(rest, '; ')}. results.csv says why.")
    if by_truth(rows)[1].dropna(subset="test_loss")["n_test"].isna().any():
        findings.append(
            "These results do not hold the number of test rows, so intervals on real data assume "
            "the built-in splits. Run the study again to have them use the true sizes."
        )
    for method, part in split(missing, "method"):
        findings.append(f"{method} is not installed. It {_ended(part['detail'].iloc[0])}")
    return findings


def failures(rows: pd.DataFrame) -> list[Block]:
    rows = _reported(rows)
    failed = rows[rows["status"] != "ok"]
    if failed.empty:
        return [Heading("Failures"), Paragraph("None: every fit returned a whole path.")]
    methods: dict[tuple[str, str, str, int], list[str]] = {}  # those that failed alike share a row
    for (method, status), part in failed.groupby(["method", "status"], sort=False):
        reasons = names(part, "detail")
        more = f" (and {len(reasons) - 1} more in results.csv)" if len(reasons) > 1 else ""
        settings = names(part, "setting")
        everywhere = len(settings) == rows["setting"].nunique() > 3
        where = "every setting" if everywhere else "; ".join(settings)
        failure = STATUS_WORDS.get(status, status), where, "".join(reasons[:1]) + more, len(part)
        methods.setdefault(failure, []).append(str(method))
    body: list[list[str | Cell]] = [
        [", ".join(who), Cell(what, "bad"), where, why, f"{fits:,}"]
        for (what, where, why, fits), who in methods.items()
    ]
    header = ["method", "what happened", "where", "why", "fits each"]
    return [Heading("Failures"), Table("Fits that gave no whole path.", header, body, 4)]


def _pointer_to_output(results: Results) -> list[Block]:
    writers = words.listing(dict.fromkeys(entry.plugin for entry in results.output))
    where = f"The tracebacks, warnings and prints of {writers} are in {OUTPUT_FILE}"
    return [Paragraph(f"{where}, in the run's folder.")] if writers else []


def provenance(results: Results) -> list[Block]:
    environments = results.environments
    keys = dict.fromkeys(key for environment in environments for key in environment)
    header = ["", *(f"environment {k + 1}" for k in range(len(environments)))]
    body = [[key, *(str(e.get(key, words.ABSENT)) for e in environments)] for key in keys]
    caption = "Hardware and software."
    if len(environments) > 1:
        caption += f" The results come from {len(environments)} environments."
    return [
        *_pointer_to_output(results),
        Heading("How this was run"),
        Code(results.command),
        Table(caption, header if len(environments) > 1 else ["", "value"], body, len(header)),
    ]


def _reported(rows: pd.DataFrame) -> pd.DataFrame:
    """A tolerance that was only tried is no result: its outcome shows in the mode 'equal'."""
    return rows[rows["mode"] != "ladder"]


def _counts(rows: pd.DataFrame) -> str:
    return ", ".join(f"{len(part):,} {outcomes(part)}" for _, part in split(rows, "status"))


def _ended(text: str) -> str:
    """With a full stop, except after a command, which a reader will copy."""
    return text if text.endswith(".") or "pip install" in text else f"{text}."
