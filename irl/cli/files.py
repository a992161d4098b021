"""`irl fit`, `irl predict` and `irl compare`: the commands for users' own files."""

import shlex
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from irl.cli.options import as_words, with_options
from irl.files.options import Contest, InputError, ReadOptions, Roles, Tuning

if TYPE_CHECKING:
    from irl.files.data import Data
    from irl.files.fitting import FitSummary
    from irl.harness.results.tables import Results

_MOST_PRINTED = 30

File = Annotated[Path, Argument(help="A CSV, TSV, Excel, Parquet or LIBSVM file, gzipped or not.")]
Out = Annotated[Path, Option(help="The folder to write to.", metavar="DIR")]


@contextmanager
def _about(path: Path) -> Iterator[None]:
    """Says which file an error concerns."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except MemoryError as error:
        raise InputError(f"{path}: Out of memory. Use fewer rows or columns.") from error


def _say(lines: Iterable[str], *, err: bool = False) -> None:
    for line in lines:
        typer.echo(line, err=err)


def _load(file: Path, roles: Roles, reading: ReadOptions) -> "Data":
    from irl.files.data import load_data

    data = load_data(file, roles, reading)
    _say([*data.notes, ""])
    return data


@with_options
def fit(
    file: File, out: Out = Path("irl-fit"), *, roles: Roles, tuning: Tuning, reading: ReadOptions
) -> None:
    """Select features in your file by cross-validation, and write the model and a report."""
    from irl.files.output import check_outputs, staged

    outputs = ["model.json", "coefficients.csv", "report.html"]
    check_outputs(out, outputs, [file])
    with _about(file):
        data = _load(file, roles, reading)
        from irl.files.fitting import fit_data, write_model
        from irl.report.kinds.model import build, findings
        from irl.report.page.render import write_document
        from irl.solver.compiled.jit import on_compile

        with on_compile(lambda: _say(["Compiling the solver, once only..."], err=True)):
            model, summary = fit_data(data, tuning, list(reading.missing))
    with staged(out) as scratch:
        write_model(model, summary.features, scratch)
        write_document(build(summary), scratch, with_markdown=False)
    _say([*findings(summary), "", *_selected(summary)])
    _say([f"Wrote {', '.join(str(out / name) for name in outputs)}."])


def _selected(summary: "FitSummary") -> list[str]:
    ranked = summary.ranked()
    if not ranked:
        return []
    rows = [("feature", "coefficient", "per SD")] + [
        (
            summary.features[j],
            f"{summary.coefs[j]:.4g}",
            f"{summary.coefs[j] * summary.spreads[j]:.3g}",
        )
        for j in ranked[:_MOST_PRINTED]
    ]
    width = max(len(row[0]) for row in rows)
    lines = [f"  {name:<{width}}  {coef:>11}  {effect:>9}" for name, coef, effect in rows]
    if len(ranked) > _MOST_PRINTED:
        lines.append(f"  and {len(ranked) - _MOST_PRINTED:,} more, in coefficients.csv")
    return [*lines, ""]


@with_options
def predict(
    model: Annotated[Path, Argument(help="The model.json that `irl fit` wrote, or its folder.")],
    file: File,
    out: Annotated[
        Path | None, Option(help="The CSV file to write, or else standard output.", metavar="FILE")
    ] = None,
    *,
    reading: ReadOptions,
) -> None:
    """Apply a fitted model to a new file: one row of CSV for each row of data."""
    from irl.files.model import load_model
    from irl.files.output import check_outputs, staged
    from irl.files.prediction import predict_file

    if out:
        check_outputs(out.parent, [out.name], [file, model, model / "model.json"])
    with _about(model):
        stored = load_model(model)
    with _about(file):
        predictions = predict_file(stored, file, reading)
    _say(predictions.notes, err=True)
    content = predictions.csv().encode()  # UTF-8, whatever the console's encoding
    if out is None:
        sys.stdout.buffer.write(content)
        sys.stdout.buffer.flush()
        return
    with staged(out.parent) as scratch:
        (scratch / out.name).write_bytes(content)
    _say([f"Wrote {out}."], err=True)


@with_options
def compare(
    file: File,
    out: Out = Path("irl-compare"),
    *,
    roles: Roles,
    contest: Contest,
    reading: ReadOptions,
) -> None:
    """Find out whether IRL helps on your file, over repeated splits of its rows."""
    from irl.files.output import check_outputs

    check_outputs(out, ["report.html", "report.md", "results.csv", "summary.csv"], [file])
    with _about(file):
        data = _load(file, roles, reading)
        data.require_rows(10, "A comparison", "With fewer, held-out rows can tell nothing.")
    from irl.cli.studies import run_plan
    from irl.files import splits
    from irl.harness.study.plan import make_plan

    methods = [name.strip() for name in contest.methods.split(",") if name]
    shared = ("replications", "time_limit", "seed", "lambda_min_ratio")
    study = {key: getattr(contest, key) for key in shared} | {"methods": methods, "curves": True}
    study |= {"name": file.name, "description": "\n".join(data.notes), "report": "compare"}
    # Without this machine's folders. The harness adds --jobs.
    shown = replace(contest, jobs=1, methods=",".join(Path(name).name for name in methods))
    command = shlex.join(["irl", "compare", file.name, *as_words(roles, shown, reading)])
    with splits.parameters(file, roles, reading) as parameters:
        setting = {"dataset": splits.__file__, "group": "data", "parameters": parameters}
        plan = make_plan(study | {"settings": [setting]}, command=command)
        run_plan(plan, out, jobs=contest.jobs, write=_write_comparison)


def _write_comparison(results: "Results", out: Path) -> Path:
    from irl.report import write_report
    from irl.report.kinds.own_data import findings

    if not (results.rows["status"] == "ok").any():  # so that an earlier report is kept
        raise InputError("No fit succeeded; the causes are listed above.")
    _say(["", *findings(results), ""])
    return write_report(results, out)
