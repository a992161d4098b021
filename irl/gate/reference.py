"""The noise-free gate: the installed code's work and accuracy against committed values."""

import json
import math
from pathlib import Path

import irl
from irl.gate.findings import CannotJudge, Finding, Verdict
from irl.gate.judge import Case
from irl.gate.project import Project
from irl.gate.session import Session

FORMAT_VERSION = 1
FILE_NAME = "reference.json"
RENEW = "`irl gate --renew`"


def check(root: Path, verdict: Verdict) -> None:
    project = Project()
    verdict.findings = _compare(root, project, read_values(project.suite / FILE_NAME))
    if verdict.count("regressed", "vanished", "improved", "new"):
        verdict.notes.append(f"If these changes are meant, record them with {RENEW}.")


def renew(root: Path, verdict: Verdict) -> int:
    """Store the present figures unless one crashed or is not finite, and return their number."""
    project = Project()
    path = project.suite / FILE_NAME
    findings = _compare(root, project, {})
    if crashes := [finding for finding in findings if finding.status == "crashed"]:
        verdict.findings = crashes
        raise CannotJudge(f"benchmarks crashed, so {path} is left as it was.")
    values = {f.benchmark: float(f"{f.head:.6g}") for f in findings if f.head is not None}
    if not values or not all(map(math.isfinite, values.values())):
        raise CannotJudge(f"there is no figure, or an infinite one, so {path} is left as it was.")
    text = json.dumps({"format_version": FORMAT_VERSION, "values": values}, indent=1)
    partial = path.with_suffix(".partial")
    partial.write_text(text + "\n", encoding="utf-8")
    partial.replace(path)
    return len(values)


def read_values(path: Path) -> dict[str, float]:
    try:
        stored = json.loads(path.read_text(encoding="utf-8"))
        if stored["format_version"] > FORMAT_VERSION:
            raise CannotJudge(
                f"{path} has format {stored['format_version']}, and this version of irl reads "
                f"up to {FORMAT_VERSION}. Upgrade irl."
            )
        return {label: float(value) for label, value in stored["values"].items()}
    except FileNotFoundError:
        raise CannotJudge(f"{path} does not exist. Make it with {RENEW}.") from None
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise CannotJudge(f"{path} is damaged ({error!r}). Restore it, or run {RENEW}.") from None


def _compare(root: Path, project: Project, values: dict[str, float]) -> list[Finding]:
    _require_checkout_installed(root)
    side = project.current()
    with Session(side, side.suite) as session:
        covered = session.discover(project.settings).values()
        cases = {case.label: case for case in covered if _is_noise_free(case)}
        findings = [
            Finding(label, "vanished", base=value, detail="the suite has no such benchmark")
            for label, value in values.items()
            if label not in cases and project.settings.covers(label)
        ]
        session.prepare(cases.values())
        return findings + [
            session.judged(case, lambda c: values.get(c.label, math.nan), project.settings)
            for case in cases.values()
        ]


def _is_noise_free(case: Case) -> bool:
    """Memory is left out: it depends on the versions of the libraries."""
    return bool(case.benchmark["type"] == "track" and case.benchmark["unit"] != "bytes")


def _require_checkout_installed(root: Path) -> None:
    """Refuse to pass off the figures of another copy of the package as this checkout's."""
    installed = Path(irl.__file__).parent
    for source in sorted((root / "irl").rglob("*.py")):
        twin = installed / source.relative_to(root / "irl")
        if not twin.is_file() or twin.read_bytes() != source.read_bytes():
            raise CannotJudge(
                f"the installed irl differs from this checkout in {source.relative_to(root)}. "
                "Install the checkout with `pip install -e .`."
            )
