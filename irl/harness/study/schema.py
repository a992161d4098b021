"""The study file: its keys, and how it is read and checked."""

import codecs
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, get_args

from pydantic import BaseModel, ConfigDict, Field, JsonValue, ValidationError

from irl.contract.errors import StudyError, unknown

STUDY_VERSION = 1
BUILT_IN_FOLDER = Path(__file__).parents[2] / "studies"
_UNQUOTED_TYPES = ("int_type", "float_type", "bool_type")

Count = Annotated[int, Field(ge=1)]


class Options(BaseModel):
    """What a study sets for all its settings, and a block of settings may set again."""

    model_config = ConfigDict(extra="forbid", strict=True, frozen=True)

    methods: Annotated[list[str], Field(min_length=1)] = ["irl", "static"]
    replications: Annotated[int, Field(ge=1, le=1_000_000)] = 10
    time_limit: Annotated[float, Field(gt=0, le=1e6)] = 60.0  # seconds a fit
    n_threads: Annotated[int, Field(ge=1, le=4096)] = 1
    n_lambdas: Annotated[int, Field(ge=2, le=1_000_000)] = 100
    lambda_min_ratio: Annotated[float, Field(gt=0, lt=1)] | None = None
    tolerances: dict[str, Annotated[float, Field(gt=0, lt=1)]] = {}  # by method; else its default
    curves: bool = False  # keep the metrics at every λ
    memory: bool = False  # measure peak memory; the speed protocol always does
    decoys: Annotated[int, Field(ge=0, le=1000)] = 0  # copies of X with the rows shuffled
    fdr: Annotated[float, Field(gt=0, lt=1)] = 0.1  # asked of the methods that select
    method_seed: Annotated[int, Field(ge=0)] = 0  # changes the methods' random numbers, and no draw


class Block(Options):
    """One [[settings]] table: a setting for each combination of the values in `vary`."""

    dataset: str
    group: str | None = None  # default: the data set's name
    label: str | None = None  # "{rho}" stands for that parameter's value
    parameters: dict[str, Any] = {}
    vary: dict[str, Annotated[list[Any], Field(min_length=1)]] = {}


class Study(Options):
    """A whole study file."""

    version: Count = STUDY_VERSION
    name: Annotated[str, Field(min_length=1)] = "study"
    description: str = ""
    about: dict[str, JsonValue] = {}  # data for the report; like the description, it changes no fit
    report: str = "comparison"  # the kind of report, which the harness only hands on
    protocol: Literal["accuracy", "speed"] = "accuracy"
    seed: Annotated[int, Field(ge=0)] = 0
    settings: Annotated[list[Block], Field(min_length=1)]

    def options_of(self, block: Block) -> Options:
        chosen = {
            key: getattr(block if key in block.model_fields_set else self, key)
            for key in Options.model_fields
        }
        return Options(**chosen)


def built_in_studies() -> list[str]:
    return sorted(path.stem for path in BUILT_IN_FOLDER.glob("*.toml"))


def find_study(name_or_path: str | Path) -> Path:
    if str(name_or_path) in built_in_studies():
        return BUILT_IN_FOLDER / f"{name_or_path}.toml"
    path = Path(name_or_path).expanduser()
    if path.is_file():
        return path
    if path.suffix or len(path.parts) > 1:
        raise StudyError(f"there is no study file {path}.")
    nearby = [file.name for file in Path().glob("*.toml") if file.name != "pyproject.toml"]
    raise StudyError(unknown("study", str(name_or_path), built_in_studies() + nearby))


def read_study(path: Path) -> Study:
    try:
        return validate_study({"name": path.stem} | _parse(_decode(path.read_bytes())))
    except StudyError as error:
        raise StudyError(f"{path.name}: {error}") from error


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        # Quoting the line shows what an editor hides, such as a no-break space or curly quotes.
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().split("\n")[-1]
        raise StudyError(f"not valid TOML: {error}: {line[:120]!r}") from error


def _decode(raw: bytes) -> str:
    """TOML is UTF-8, but Windows editors add a byte-order mark or save as UTF-16."""
    utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = raw.decode("utf-16" if utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise StudyError(f"line {line} is not UTF-8 text. Save the file as UTF-8.") from error
    if "\0" in text:
        raise StudyError("this is not UTF-8 text. Save the file as UTF-8.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def validate_study(content: Mapping[str, Any]) -> Study:
    version = content.get("version")
    if isinstance(version, int) and version > STUDY_VERSION:
        raise StudyError(
            f"this study has format version {version}, and this irl-lasso reads up to "
            f"{STUDY_VERSION}. Upgrade irl-lasso."
        )
    try:
        return Study.model_validate(dict(content))
    except ValidationError as error:
        # A misspelt key also leaves the right one missing: the misspelling is the cause.
        first = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        raise StudyError(_explain(first)) from error


def _explain(problem: Mapping[str, Any]) -> str:
    location = problem["loc"]
    in_block = location[0] == "settings" and len(location) > 2
    where = f"[[settings]] block {location[1] + 1}: " if in_block else ""
    key = ".".join(part for part in location[2 if in_block else 0 :] if isinstance(part, str))
    if problem["type"] == "extra_forbidden":
        return where + _explain_key(key, in_block)
    if key == "settings":
        return "a study needs one or more blocks headed [[settings]], with double brackets."
    if problem["type"] == "missing":
        return f"{where}the key {key!r} is missing."
    if problem["type"] == "literal_error":
        return unknown(key, str(problem["input"]), get_args(Study.model_fields[key].annotation))
    is_quoted = isinstance(problem["input"], str) and problem["type"] in _UNQUOTED_TYPES
    advice = " Write it without quotes." if is_quoted else ""
    return f"{where}{key} = {problem['input']!r}: {problem['msg']}.{advice}"


def _explain_key(key: str, in_block: bool) -> str:
    if in_block and key in Study.model_fields:
        return f"{key!r} belongs above the first [[settings]] block."
    if not in_block and key in Block.model_fields:
        return f"{key!r} belongs in a [[settings]] block."
    hint = unknown("key", key, (Block if in_block else Study).model_fields)
    return f"{hint} (A data set's parameters go in 'parameters' or 'vary'.)" if in_block else hint
