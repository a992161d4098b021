"""`irl fit`, `irl predict` and `irl compare`: the commands for users' own files."""

import dataclasses
import inspect
import shlex
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeVar

import typer
from typer import Argument, Option

from irl.files.formats.options import InputError, ReadOptions, Roles

if TYPE_CHECKING:
    from irl.files.data import Data
    from irl.harness.results.tables import Results
    from irl.report.kinds.model import FitSummary

_Options = TypeVar("_Options", Roles, ReadOptions)
_MOST_PRINTED = 30


def _column(text: str, metavar: str = "COLUMN") -> Any:
    return Option(help=text, metavar=metavar)


def _ratio(value: float | None) -> float | None:
    if value is not None and not 0 < value < 1:
        raise typer.BadParameter("it must lie between 0 and 1.")
    return value


def _separator(value: str | None) -> str | None:
    words = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
    value = value and words.get(value, value)
    if value is not None and (len(value) != 1 or value in '"\r\n'):
        raise typer.BadParameter("give one character, 'tab' or 'space'.")
    return value


File = Annotated[Path, Argument(help="A CSV, TSV, Excel, Parquet or LIBSVM file, gzipped or not.")]
Out = Annotated[Path, Option(help="The folder to write to.", metavar="DIR")]
Target = Annotated[str | None, _column("The outcome: a name, a position from 1, or 'last'.")]
FamilyName = Annotated[
    Literal["logistic", "poisson", "gaussian"] | None,
    Option(help="Inferred from the target unless given.", case_sensitive=False),
]
Positive = Annotated[str | None, _column("The class whose probability is modelled.", "LABEL")]
Weights = Annotated[str | None, _column("The rows' weights.")]
Exposure = Annotated[str | None, _column("The time or size over which each count was taken.")]
Drop = Annotated[list[str] | None, _column("Columns to leave out.", "A,B")]
Numeric = Annotated[list[str] | None, _column("Columns to use as numbers in any case.", "A,B")]
Categorical = Annotated[list[str] | None, _column("Columns to use as categories.", "A,B")]
KeepCase = Annotated[bool, Option("--keep-case", help="Tell categories 'AA' and 'Aa' apart.")]
Missing = Annotated[list[str] | None, _column("Also means missing. May be repeated.", "TEXT")]
Header = Annotated[
    bool | None, Option("--header/--no-header", help="Whether the table starts with names.")
]
Separator = Annotated[
    str | None, Option(help="One character, 'tab' or 'space'.", callback=_separator)
]
Decimal = Annotated[Literal["point", "comma"] | None, Option(help="The decimal mark.")]
Encoding = Annotated[str | None, Option(help="The text's encoding, such as cp1250.")]
Sheet = Annotated[str | None, Option(help="The workbook's sheet: a name, or a position from 1.")]
MaxMegabytes = Annotated[float, Option(help="The largest file, once unpacked.", min=0)]
MaxLevels = Annotated[int, Option(help="The most levels of one category.", min=2)]
MaxFeatures = Annotated[int, Option(help="The most features; the largest LIBSVM index.", min=1)]
Seed = Annotated[int, Option(help="Decides which rows are held out.", min=0, max=2**32 - 1)]
Jobs = Annotated[int, Option(help="Fits to run at once.", min=1)]
Ratio = Annotated[
    float | None,
    Option(help="The smallest λ over the largest. 1e-4, or 1e-2 for wide data.", callback=_ratio),
]


def _gather(kind: type[_Options], arguments: dict[str, Any]) -> _Options:
    """The command's arguments that are fields of `kind`, which they share their names with."""
    given = {field.name: arguments[field.name] for field in dataclasses.fields(kind)}
    given = {name: tuple(v) if isinstance(v, list) else v for name, v in given.items()}
    if given.get("decimal"):
        given["decimal"] = {"point": ".", "comma": ","}[given["decimal"]]
    return kind(**{name: value for name, value in given.items() if value is not None})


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


def _load(file: Path, arguments: dict[str, Any]) -> "Data":
    from irl.files.data import load_data

    data = load_data(file, _gather(Roles, arguments), _gather(ReadOptions, arguments))
    _say([*data.notes, ""])
    return data


def fit(
    file: File,
    target: Target = None,
    out: Out = Path("irl-fit"),
    family: FamilyName = None,
    positive: Positive = None,
    weights: Weights = None,
    exposure: Exposure = None,
    drop: Drop = None,
    numeric: Numeric = None,
    categorical: Categorical = None,
    keep_case: KeepCase = False,
    scaling: Annotated[Literal["irl", "static"], Option(help="static is the plain lasso.")] = "irl",
    rule: Annotated[
        Literal["min", "1se"],
        Option(help="The λ of least deviance, or the largest within a standard error of it."),
    ] = "min",
    folds: Annotated[int, Option(help="Folds of the cross-validation.", min=2)] = 5,
    seed: Seed = 0,
    lambda_min_ratio: Ratio = None,
    jobs: Jobs = 1,
    missing: Missing = None,
    header: Header = None,
    separator: Separator = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    max_megabytes: MaxMegabytes = ReadOptions.max_megabytes,
    max_levels: MaxLevels = Roles.max_levels,
    max_features: MaxFeatures = Roles.max_features,
) -> None:
    """Select features in your file by cross-validation, and write the model and a report."""
    arguments = dict(locals())
    from irl.files.output import check_outputs

    outputs = ["model.json", "coefficients.csv", "report.html"]
    check_outputs(out, outputs, [file])
    with _about(file):
        data = _load(file, arguments)
        from irl.files.fitting import Tuning, fit_data, write_fit
        from irl.report.kinds.model import findings
        from irl.solver.compiled.jit import on_compile

        tuning = Tuning(scaling, rule, folds, seed, lambda_min_ratio, jobs)
        with on_compile(lambda: _say(["Compiling the solver, once only..."], err=True)):
            model, summary = fit_data(data, tuning, missing or [])
    write_fit(model, summary, out)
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


def predict(
    model: Annotated[Path, Argument(help="The model.json that `irl fit` wrote, or its folder.")],
    file: File,
    out: Annotated[
        Path | None, Option(help="The CSV file to write, or else standard output.", metavar="FILE")
    ] = None,
    missing: Missing = None,
    header: Header = None,
    separator: Separator = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    max_megabytes: MaxMegabytes = ReadOptions.max_megabytes,
) -> None:
    """Apply a fitted model to a new file: one row of CSV for each row of data."""
    options = _gather(ReadOptions, locals())
    from irl.files.model import load_model
    from irl.files.output import check_outputs, staged
    from irl.files.prediction import predict_file

    if out:
        check_outputs(out.parent, [out.name], [file, model, model / "model.json"])
    with _about(model):
        stored = load_model(model)
    with _about(file):
        predictions = predict_file(stored, file, options)
    _say(predictions.notes, err=True)
    content = predictions.csv().encode()  # UTF-8, whatever the console's encoding
    if out is None:
        sys.stdout.buffer.write(content)
        sys.stdout.buffer.flush()
        return
    with staged(out.parent) as scratch:
        (scratch / out.name).write_bytes(content)
    _say([f"Wrote {out}."], err=True)


def compare(
    file: File,
    target: Target = None,
    out: Out = Path("irl-compare"),
    family: FamilyName = None,
    positive: Positive = None,
    weights: Weights = None,
    exposure: Exposure = None,
    drop: Drop = None,
    numeric: Numeric = None,
    categorical: Categorical = None,
    keep_case: KeepCase = False,
    methods: Annotated[str, _column("Names from `irl list`, or .py files.", "A,B")] = "irl,static",
    replications: Annotated[int, Option(help="Random splits of the rows.", min=1)] = 20,
    time_limit: Annotated[float, Option(help="Seconds that one fit may take.")] = 120,
    seed: Seed = 0,
    lambda_min_ratio: Ratio = None,
    jobs: Jobs = 1,
    missing: Missing = None,
    header: Header = None,
    separator: Separator = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    max_megabytes: MaxMegabytes = ReadOptions.max_megabytes,
    max_levels: MaxLevels = Roles.max_levels,
    max_features: MaxFeatures = Roles.max_features,
) -> None:
    """Find out whether IRL helps on your file, over repeated splits of its rows."""
    arguments = dict(locals())
    from irl.files.output import check_outputs

    check_outputs(out, ["report.html", "report.md", "results.csv", "summary.csv"], [file])
    with _about(file):
        data = _load(file, arguments)
        data.require_rows(10, "A comparison", "With fewer, held-out rows can tell nothing.")
    from irl.cli.studies import run_plan
    from irl.files import splits
    from irl.harness.study.plan import make_plan

    study = {
        key: arguments[key] for key in ("replications", "time_limit", "seed", "lambda_min_ratio")
    }
    study |= {"name": file.name, "description": "\n".join(data.notes), "report": "compare"}
    study |= {"methods": [name.strip() for name in methods.split(",") if name], "curves": True}
    reading = _gather(Roles, arguments), _gather(ReadOptions, arguments)
    with splits.parameters(file, *reading) as parameters:
        setting = {"dataset": splits.__file__, "group": "data", "parameters": parameters}
        plan = make_plan(study | {"settings": [setting]}, command=_command(arguments))
        run_plan(plan, out, jobs=jobs, write=_write_comparison)


def _write_comparison(results: "Results", out: Path) -> Path:
    from irl.report import write_report
    from irl.report.kinds.own_data import findings

    if not (results.rows["status"] == "ok").any():  # so that an earlier report is kept
        raise InputError("No fit succeeded; the causes are listed above.")
    _say(["", *findings(results), ""])
    return write_report(results, out)


def _command(arguments: dict[str, Any]) -> str:
    """The comparison's command line, without this machine's folders."""
    words = ["irl", "compare", arguments["file"].name]
    for name, parameter in inspect.signature(compare).parameters.items():
        value, flag = arguments[name], name.replace("_", "-")
        if name in ("file", "out", "jobs") or value == parameter.default:  # the harness adds jobs
            continue
        if isinstance(value, bool):
            words.append(f"--{flag}" if value else f"--no-{flag}")
        elif name == "methods":
            words += ["--methods", ",".join(Path(method).name for method in value.split(","))]
        else:
            values = value if isinstance(value, list) else [value]
            words += [word for item in values for word in (f"--{flag}", str(item))]
    return shlex.join(words)
