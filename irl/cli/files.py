"""`irl fit`, `irl predict` and `irl compare`: the commands for users' own files."""

import gc
import shlex
import sys
import time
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
    from irl.files.data import FileData
    from irl.files.fitting import FitSummary
    from irl.files.tables.source import OnRead
    from irl.harness.results.tables import Results

_MOST_PRINTED = 30
_SECONDS_OF_SILENCE = 2.0
_MANY_VALUES = 2_000_000  # a fit of more takes long enough to be announced

File = Annotated[
    Path, Argument(help="A CSV, TSV, Excel, Parquet, ARFF or LIBSVM file, gzipped or not.")
]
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


@contextmanager
def _no_collection() -> Iterator[None]:
    """The collector would walk a large file's rows and columns again and again, for no cycle."""
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


def _say(lines: Iterable[str], *, err: bool = False) -> None:
    for line in lines:
        typer.echo(line, err=err)


def _progress(file: Path) -> "OnRead":
    """A line now and then, once a read has taken a while."""
    last = time.monotonic()

    def show(what: str, done: int, total: int | None) -> None:
        nonlocal last
        if (now := time.monotonic()) - last > _SECONDS_OF_SILENCE:
            last, of = now, f" of {total:,}" if total else ""
            _say([f"Reading {file.name}: {done:,}{of} {what}..."], err=True)

    return show


def _load(file: Path, roles: Roles, reading: ReadOptions) -> "FileData":
    from irl.files.data import load_data

    with _no_collection():
        data = load_data(file, roles, reading, _progress(file))
    _say([*data.notes, ""])
    return data


@with_options
def fit(
    file: File, out: Out = Path("irl-fit"), *, roles: Roles, tuning: Tuning, reading: ReadOptions
) -> None:
    """Select features in your file, and write the model and a report."""
    from irl.files.model import write_model
    from irl.files.output import check_outputs, staged

    outputs = ["model.json", "coefficients.csv", "report.html"]
    check_outputs(out, outputs, [file])
    with _about(file):
        data = _load(file, roles, reading)
        rows, features = len(data.target.y), len(data.inputs.encoding.features())
        if rows * features > _MANY_VALUES:
            _say([f"Fitting {rows:,} rows of {features:,} features..."], err=True)
        from irl.files.fitting import fit_data
        from irl.solver.compiled.jit import on_compile

        with on_compile(lambda: _say(["Compiling the solver, once only..."], err=True)):
            summary = fit_data(data, tuning)
    from irl.report.model import build, findings
    from irl.report.page.render import write_document

    with staged(out) as scratch:
        write_model(summary.model, scratch)
        write_document(build(summary), scratch, with_markdown=False)
    _say([*findings(summary), "", *_selected(summary)])
    _say([f"Wrote {', '.join(str(out / name) for name in outputs)}."])


def _selected(summary: "FitSummary") -> Iterator[str]:
    from irl.report.model import coefficient_rows

    header, rows = coefficient_rows(summary, _MOST_PRINTED)
    if not rows:
        return
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    sides = ["<" if name in ("feature", "class") else ">" for name in header]
    for row in (header, *rows):
        yield "".join(f"  {c:{side}{w}}" for c, side, w in zip(row, sides, widths, strict=True))
    if more := (summary.coefs != 0).sum() - len(rows):
        yield f"  and {more:,} more, in coefficients.csv"
    yield ""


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
    with _about(file), _no_collection():
        predictions = predict_file(stored, file, reading, _progress(file))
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
    from irl.files import splits
    from irl.files.output import check_outputs

    outputs = ["report.html", "report.md", "results.csv", "summary.csv", "output.log"]
    check_outputs(out, outputs, [file])
    with _about(file):
        data = _load(file, roles, reading)
        splits.check(data)
    from irl.cli.studies import run_plan
    from irl.harness.study.plan import make_plan
    from irl.report.kinds.own_data import closing_lines
    from irl.report.sections.slate import FIT_OPTIONS

    def command(name: str, path: str, options: Tuning | Contest) -> str:
        path = f"./{path}" if path.startswith("-") else path
        return shlex.join(["irl", name, path, *as_words(roles, options, reading)])

    named = [name.strip() for name in contest.methods.split(",") if name]
    methods = list(dict.fromkeys([*FIT_OPTIONS, *named])) if contest.all else named
    tuning = Tuning(contest.seed, contest.lambda_min_ratio)
    # What is stored names none of this machine's folders. The harness adds --jobs.
    shown = replace(contest, jobs=1, methods=",".join(Path(name).name for name in named))
    description = "\n".join([*data.notes, command("fit", file.name, tuning)])
    shared = ("replications", "time_limit", "seed", "lambda_min_ratio")
    study = {key: getattr(contest, key) for key in shared} | {"methods": methods, "curves": True}
    study |= {"name": file.name, "description": description, "report": "compare"}
    with splits.parameters(file, roles, reading) as parameters:
        setting = {"dataset": splits.__file__, "group": "data", "parameters": parameters}
        plan = make_plan(
            study | {"settings": [setting]}, command=command("compare", file.name, shown)
        )
        results = run_plan(plan, out, jobs=contest.jobs, write=_write_comparison)
    _say(closing_lines(results, command("fit", str(file), tuning)))


def _write_comparison(results: "Results", out: Path) -> Path:
    from irl.report import write_report
    from irl.report.kinds.own_data import findings

    if not (results.rows["status"] == "ok").any():  # so that an earlier report is kept
        raise InputError("No fit succeeded; the causes are listed above.")
    _say(["", *findings(results), ""])
    return write_report(results, out)
