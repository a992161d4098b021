"""`irl fit`, `irl predict` and `irl compare`: the commands for users' own files."""

import gc
import shlex
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from irl.cli.options import as_words, with_options
from irl.files.options import Contest, Doubt, InputError, ReadOptions, Roles, Sifting, Tuning

if TYPE_CHECKING:
    from irl.files.data import FileData
    from irl.files.tables.source import OnRead
    from irl.harness.results.tables import Results

_MOST_PRINTED = 30
_SECONDS_OF_SILENCE = 2.0
_MANY_VALUES = 2_000_000  # a fit of more takes long enough to be announced
# What `irl compare --all` runs
_SLATE = "irl,static,adaptive,adaptive_irl,relaxed,relaxed_irl,elastic_net,mcp"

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


def _compiling_announced() -> AbstractContextManager[None]:
    from irl.solver.compiled.jit import on_compile

    return on_compile(lambda: _say(["Compiling the solver, once only..."], err=True))


@with_options
def fit(
    file: File, out: Out = Path("irl-fit"), *, roles: Roles, tuning: Tuning, reading: ReadOptions
) -> None:
    """Fit a model that predicts a column of your file.

    It fits the lasso along a grid of penalties λ, chooses one by cross-validation, and writes
    model.json, coefficients.csv and report.html. The features that it keeps serve prediction, and
    many may be false: `irl select` says which are real. A COLUMN is a name, a position from 1, or
    'last'.

    \b
    irl fit customers.csv --target cancelled
    irl fit patients.csv --time months --event died --keep age
    """
    from irl.cli.head_start import head_start
    from irl.files.model import write_model
    from irl.files.output import check_outputs, staged

    outputs = ["model.json", "coefficients.csv", "report.html"]
    check_outputs(out, outputs, [file])
    with _about(file), head_start():
        data = _load(file, roles, reading)
        n, p = len(data.target.y), len(data.inputs.encoding.features())
        if n * p > _MANY_VALUES:
            _say([f"Fitting {n:,} rows of {p:,} features..."], err=True)
        from irl.files.fitting import fit_data

        with _compiling_announced():
            summary = fit_data(data, tuning)
    from irl.report.model import PURPOSE, build, coefficient_rows, findings
    from irl.report.page.render import write_document

    with staged(out) as scratch:
        write_model(summary.model, scratch)
        write_document(build(summary), scratch, with_markdown=False)
    header, rows = coefficient_rows(summary, _MOST_PRINTED)
    more = int((summary.coefs != 0).sum()) - len(rows)
    _say([*findings(summary), "", *_table(header, rows, more, outputs[1])])
    _say([PURPOSE, f"Wrote {', '.join(str(out / name) for name in outputs)}."])


@with_options
def select(
    file: File,
    out: Out = Path("irl-select"),
    *,
    roles: Roles,
    sifting: Sifting,
    reading: ReadOptions,
) -> None:
    """Say which features of your file are real, at a stated false discovery rate.

    A discovery is one feature, a category as a whole, or a few features that the data cannot tell
    apart. It is true if it holds a feature that bears on the outcome, given all the other columns.
    That does not make it a cause. Finding nothing is a proper answer. It takes two classes, counts,
    Gaussian outcomes and survival times, and writes discoveries.csv and report.html. A COLUMN is a
    name, a position from 1, or 'last'.

    \b
    irl select customers.csv --target cancelled --fdr 0.1 --keep age
    """
    from irl.cli.head_start import head_start
    from irl.files.output import check_outputs, staged

    outputs = ["discoveries.csv", "report.html"]
    check_outputs(out, outputs, [file])
    with _about(file), head_start():
        data = _load(file, roles, reading)
        from irl.cli.terminal import Progress
        from irl.files.selecting import select_data

        with _compiling_announced(), Progress() as shown:
            summary = select_data(data, sifting, partial(shown.share, "Searching"))
    from irl.report import discoveries
    from irl.report.page.render import write_document

    with staged(out) as scratch:
        (scratch / outputs[0]).write_text(summary.csv(), encoding="utf-8")
        write_document(discoveries.build(summary), scratch, with_markdown=False)
    header, rows = discoveries.table_rows(summary)
    _say([*summary.notes[len(data.notes) :], discoveries.headline(summary)])
    _say([*discoveries.findings(summary), ""])
    if rows:
        _say(_table(header, rows[:_MOST_PRINTED], len(rows[_MOST_PRINTED:]), outputs[0]))
        _say([discoveries.key(summary), ""])
    _say([*discoveries.LIMITS, f"Wrote {', '.join(str(out / name) for name in outputs)}."])


def _table(header: list[str], rows: list[list[str]], more: int, file: str) -> Iterator[str]:
    if not rows:
        return
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    sides = ["<" if name in ("feature", "class", "discovery") else ">" for name in header]
    for row in (header, *rows):
        yield "".join(f"  {c:{side}{w}}" for c, side, w in zip(row, sides, widths, strict=True))
    if more:
        yield f"  and {more:,} more, in {file}"
    yield ""


@with_options
def predict(
    model: Annotated[Path, Argument(help="The model.json that `irl fit` wrote, or its folder.")],
    file: File,
    out: Annotated[
        Path | None, Option(help="The CSV file to write, or else standard output.", metavar="FILE")
    ] = None,
    times: Annotated[
        list[str] | None,
        Option(
            help="For a survival model: the times at which to give the chance of no event yet.",
            metavar="A,B",
        ),
    ] = None,
    *,
    reading: ReadOptions,
) -> None:
    """Predict the rows of a new file with a model from `irl fit`.

    It writes a row of CSV for each row of data: the likeliest class and its probability, the
    expected value, or for a survival model the risk and the median time. Columns are matched by
    name, and the file is read as the training file was.

    \b
    irl predict irl-fit new_customers.csv --out predictions.csv
    irl predict irl-fit new_patients.csv --times 12,60
    """
    from irl.files.model import load_model
    from irl.files.output import check_outputs, staged
    from irl.files.prediction import predict_file

    moments = [_time(word) for text in times or () for word in text.split(",")]
    if out:
        check_outputs(out.parent, [out.name], [file, model, model / "model.json"])
    with _about(model):
        stored = load_model(model)
    with _about(file), _no_collection():
        predictions = predict_file(stored, file, reading, _progress(file), moments)
    _say(predictions.notes, err=True)
    content = predictions.csv().encode()  # UTF-8, whatever the console's encoding
    if out is None:
        sys.stdout.buffer.write(content)
        sys.stdout.buffer.flush()
        return
    with staged(out.parent) as scratch:
        (scratch / out.name).write_bytes(content)
    _say([f"Wrote {out}."], err=True)


def _time(word: str) -> float:
    with suppress(ValueError):
        if 0 <= float(word) < float("inf"):
            return float(word)
    raise InputError(f"--times takes numbers of 0 or more, such as 12,60, and not {word!r}.")


@with_options
def compare(
    file: File,
    out: Out = Path("irl-compare"),
    *,
    roles: Roles,
    contest: Contest,
    reading: ReadOptions,
) -> None:
    """Find out whether IRL predicts your file better than the plain lasso.

    Each random split fits every method on 60% of the rows, chooses its penalty λ on 20% and tests
    it on 20%. It writes report.html, report.md, results.csv and summary.csv, and the same command
    resumes a run that was stopped. A COLUMN is a name, a position from 1, or 'last'.

    \b
    irl compare customers.csv --target cancelled --decoys 1
    """
    from irl.files import splits
    from irl.files.output import check_outputs

    outputs = ["report.html", "report.md", "results.csv", "summary.csv", "output.log"]
    check_outputs(out, outputs, [file])
    with _about(file):
        data = _load(file, roles, reading)
        splits.check(data)
    from irl.cli.studies import run_plan
    from irl.harness.study.plan import make_plan
    from irl.report.kinds.own_data import About, closing_lines

    def command(name: str, path: str, options: Tuning | Contest) -> str:
        path = f"./{path}" if path.startswith("-") else path
        return shlex.join(["irl", name, path, *as_words(roles, options, reading)])

    named = [name.strip() for name in contest.methods.split(",") if name]
    methods = list(dict.fromkeys([*_SLATE.split(","), *named])) if contest.all else named
    tuning = Tuning(contest.seed, contest.lambda_min_ratio)
    # What is stored names none of this machine's folders. The harness adds --jobs.
    shown = replace(contest, jobs=1, methods=",".join(Path(name).name for name in named))
    notes, doubts = [*map(str, data.notes)], [str(n) for n in data.notes if isinstance(n, Doubt)]
    about = About(notes, doubts, command("fit", file.name, tuning), data.groups is not None)
    shared = ("replications", "time_limit", "seed", "lambda_min_ratio", "decoys")
    study = {key: getattr(contest, key) for key in shared} | {"methods": methods, "curves": True}
    study |= {
        "name": file.name,
        "description": notes[0],
        "about": about._asdict(),
        "report": "compare",
    }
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
