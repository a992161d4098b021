"""From a study and the command's options to the list of settings to run."""

import math
import os
import shlex
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from irl.contract.errors import StudyError, unknown
from irl.harness.study import declared_files, fingerprint, parameters
from irl.harness.study.former_labels import current_label
from irl.harness.study.parts import Part, Parts
from irl.harness.study.schema import (
    BUILT_IN_FOLDER,
    Block,
    Options,
    Study,
    built_in_studies,
    find_study,
    read_study,
    validate_study,
)

Names = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]
_MOST_SETTINGS = 100_000  # of one block
_MOST_FITS = 10_000_000
# What a result depends on. These words are keys in the store, and are shown in messages.
SETTING_CAUSE = "the setting"
DATA_CAUSE = "the data set's code or libraries"
FILES_CAUSE = "the files of the data set or the method"
METHOD_CAUSE = "the method's code, solver or libraries"
HARNESS_CAUSE = "the harness's way of measuring"


@dataclass(frozen=True)
class Setting:
    """One data set with one value for each parameter, and the methods to fit to it."""

    label: str
    group: str
    dataset: Part
    methods: tuple[Part, ...]
    options: Options
    protocol: str
    arguments: dict[str, Any]  # for `draw`
    shown: dict[str, Any]  # for the tables: with the defaults, and files by their base names
    contents: dict[str, str]  # a hash for each parameter that names a file
    seed: int  # from the study's seed, the data set's name and its parameters alone

    @property
    def draws(self) -> int:
        """The speed protocol's replications are timings on one draw."""
        return 1 if self.protocol == "speed" else self.options.replications

    def causes(self, method: Part) -> dict[str, str]:
        """Hashes of all that a result depends on."""
        measured = self.options.model_dump(include={"n_threads", "n_lambdas", "lambda_min_ratio"})
        extent = self.options.replications if self.protocol == "speed" else self.options.memory
        setting = [self.seed, self.contents, self.protocol, measured, extent]
        newer = {"decoys", "fdr", "method_seed"}
        if changed := self.options.model_dump(include=newer, exclude_defaults=True):
            setting.append(changed)
        if method.name in self.options.tolerances:
            setting.append(self.options.tolerances[method.name])
        return {
            SETTING_CAUSE: fingerprint.digest(setting),
            DATA_CAUSE: self.dataset.digest,
            FILES_CAUSE: self.dataset.contents + method.contents,
            METHOD_CAUSE: fingerprint.digest([method.name, method.digest]),
            HARNESS_CAUSE: str(fingerprint.MEASUREMENT_VERSION),
        }


@dataclass(frozen=True)
class Plan:
    study: Study  # as it is run, and free of absolute paths
    settings: list[Setting]
    command: str
    labels: list[str]  # of all the study's settings, chosen or not


class EarlierRun(NamedTuple):
    """An earlier run of the study, whose draws are to be made again."""

    name: str  # its folder's
    draws: dict[str, int]  # by the label of each setting that it ran


def make_plan(
    study: str | os.PathLike[str] | Mapping[str, Any],
    *,
    methods: Names | None = None,
    replications: int | None = None,
    settings: Names | None = None,
    time_limit: float | None = None,
    command: str | None = None,
    stored: EarlierRun | None = None,
) -> Plan:
    """Read and check a study. Its files are looked for beside it, or here if it is a mapping."""
    if isinstance(study, Mapping):
        model, folder, named = validate_study(study), Path(), stored and stored.name
    else:
        path = find_study(os.fspath(study))
        model, folder = read_study(path), path.parent
        named = path.stem if folder == BUILT_IN_FOLDER else path.name
    if model.report in built_in_studies():  # a study's name stands for its kind of report
        model = model.model_copy(update={"report": read_study(find_study(model.report)).report})
    parts = Parts(folder)
    chosen = None if methods is None else parts.methods(listed(methods), Path())
    options = {"replications": replications, "time_limit": time_limit}
    if options := {name: value for name, value in options.items() if value is not None}:
        checked = validate_study(model.model_dump(exclude_unset=True) | options)
        update = checked.model_dump(include=set(options))
        blocks = [block.model_copy(update=update) for block in model.settings]
        model = model.model_copy(update=update | {"settings": blocks})
    expanded = [
        list(_expand(model, number, parts, chosen)) for number in range(len(model.settings))
    ]
    everything = [setting for block in expanded for setting in block]
    if stored is not None:
        everything = _as_stored(everything, stored, keep_replications=replications is None)
    _check_labels(everything)
    wanted = None if settings is None else _wanted_names(settings, everything)
    kept = [s for s in everything if s.methods and (not wanted or wanted & {s.label, s.group})]
    if not kept:
        raise StudyError(
            "none of the chosen settings runs any of the chosen methods: a block with its own "
            "'methods' runs no others. To add a method to a finished study, give its folder."
        )
    if (fits := sum(s.options.replications * len(s.methods) for s in kept)) > _MOST_FITS:
        raise StudyError(f"these 'replications' make {fits:,} fits; the most is {_MOST_FITS:,}.")
    top_methods = parts.methods(model.methods, folder) if chosen is None else chosen
    command = command or _command(named, chosen, options, wanted)
    return Plan(_as_run(model, top_methods, expanded), kept, command, [s.label for s in everything])


def _as_stored(
    settings: list[Setting], stored: EarlierRun, keep_replications: bool
) -> list[Setting]:
    """The blocks of joined runs may overlap, so a label's first setting counts."""
    by_label = {setting.label: setting for setting in reversed(settings)}
    if absent := [label for label in stored.draws if label not in by_label]:
        raise StudyError(f"the data sets here do not give the stored setting {absent[0]!r}.")
    kept = []
    for label, draws in stored.draws.items():
        setting = by_label[label]
        if keep_replications and setting.protocol != "speed":
            options = setting.options.model_copy(update={"replications": draws})
            setting = replace(setting, options=options)
        kept.append(setting)
    return kept


def listed(names: Names) -> list[str]:
    if isinstance(names, str):
        return [name.strip() for name in names.split(",") if name.strip()]
    return [os.fspath(name) for name in ([names] if isinstance(names, os.PathLike) else names)]


def _expand(
    study: Study, number: int, parts: Parts, chosen: tuple[Part, ...] | None
) -> Iterator[Setting]:
    block = study.settings[number]
    methods = parts.methods(study.options_of(block).methods, parts.folder)
    _check_tolerances(study, block, [*methods, *(chosen or ())], parts)
    if chosen is not None:
        # A block's own list says which methods suit it, so the choice can only narrow it.
        suitable = {part.name for part in methods}
        narrow = "methods" in block.model_fields_set
        methods = tuple(part for part in chosen if part.name in suitable or not narrow)
    try:
        if both := block.parameters.keys() & block.vary.keys():
            raise StudyError(f"{min(both)!r} is in both 'parameters' and 'vary'.")
        if (count := math.prod(map(len, block.vary.values()))) > _MOST_SETTINGS:
            raise StudyError(f"'vary' makes {count:,} settings; the most is {_MOST_SETTINGS:,}.")
        for values in product(*block.vary.values()):
            setting = _setting(study, block, dict(zip(block.vary, values, strict=True)), parts)
            yield replace(setting, methods=methods)
    except StudyError as error:
        raise StudyError(f"[[settings]] block {number + 1}: {error}") from error


def _check_tolerances(study: Study, block: Block, methods: list[Part], parts: Parts) -> None:
    tolerances = study.options_of(block).tolerances
    if tolerances and study.protocol == "speed":
        raise StudyError("the speed protocol finds its own tolerances. Remove 'tolerances'.")
    if "tolerances" not in block.model_fields_set:  # the study's, perhaps for other blocks
        names = [name for other in study.settings for name in study.options_of(other).methods]
        methods = [*methods, *parts.methods(names, parts.folder)]
    known = [part.name for part in methods]
    if strangers := [name for name in tolerances if name not in known]:
        raise StudyError("tolerances: " + unknown("method", strangers[0], dict.fromkeys(known)))


def _setting(study: Study, block: Block, varied: dict[str, Any], parts: Parts) -> Setting:
    part = parts.find("data set", block.dataset, parts.folder)
    dataset = part.description
    defaults = parameters.defaults_of(dataset)
    given = parameters.checked(part.name, dataset, block.parameters | varied)
    files = {
        name: _located(part, name, value, parts.folder, is_default=name not in given)
        for name, value in (defaults | given).items()
        if name in dataset.files and value is not None
    }
    shown = defaults | given
    shown |= {name: declared_files.each_path(files[name], lambda p: Path(p).name) for name in files}
    identity = {
        name: parameters.canonical(value)
        for name, value in given.items()
        if name not in files and (name not in defaults or value != defaults[name])
    }
    group = block.group or part.name
    label = parameters.default_label(group, {name: shown[name] for name in varied})
    return Setting(
        label=parameters.filled_label(block.label, shown) if block.label else label,
        group=group,
        dataset=part,
        methods=(),
        options=study.options_of(block),
        protocol=study.protocol,
        arguments=given | files,
        shown=shown,
        contents={name: parts.content_digest(value) for name, value in files.items()},
        seed=int(fingerprint.digest([study.seed, part.name, identity]), 16),
    )


def _located(part: Part, name: str, value: Any, folder: Path, *, is_default: bool) -> Any:
    """A study's files lie beside it. A default's may also lie here, or beside the data set."""
    folders = [folder, Path(), part.source.folder] if is_default else [folder]
    parameter = part.description.parameters.get(name)
    as_wanted = Path if parameter and parameter.wants_path else str
    return declared_files.each_path(value, lambda p: as_wanted(declared_files.find(p, folders)))


def _check_labels(settings: list[Setting]) -> None:
    seen = set()
    for setting in settings:
        if setting.label in seen:
            raise StudyError(
                f"two settings are labelled {setting.label!r}. Give each block its own 'label' or "
                "'group', and name every varied parameter in a label, as in \"rho={rho}\"."
            )
        seen.add(setting.label)


def _wanted_names(asked: Names, settings: list[Setting]) -> set[str]:
    valid = dict.fromkeys(name for setting in settings for name in (setting.group, setting.label))
    wanted = set()
    for text in [asked] if isinstance(asked, str | os.PathLike) else asked:
        if text not in valid and current_label(str(text)) in valid:
            text = current_label(str(text))
        # A label may itself hold commas, so a whole match comes before splitting.
        for name in [str(text)] if text in valid else listed(text) or [""]:
            if name not in valid:
                raise StudyError(unknown("setting or group", name, valid))
            wanted.add(name)
    return wanted


def _as_run(study: Study, methods: tuple[Part, ...], expanded: list[list[Setting]]) -> Study:
    blocks = []
    for block, settings in zip(study.settings, expanded, strict=True):
        first = settings[0]
        update = study.options_of(block).model_dump() | {
            "dataset": first.dataset.name,
            "methods": [part.name for part in first.methods],
            "parameters": {name: first.shown[name] for name in block.parameters},
            "vary": {name: _distinct([s.shown[name] for s in settings]) for name in block.vary},
        }
        blocks.append(block.model_copy(update=update))
    return study.model_copy(update={"methods": [m.name for m in methods], "settings": blocks})


def _distinct(values: list[Any]) -> list[Any]:
    return [value for position, value in enumerate(values) if value not in values[:position]]


def _command(
    study: str | None,
    methods: tuple[Part, ...] | None,
    options: Mapping[str, Any],
    settings: set[str] | None,
) -> str:
    words = ["irl", "run", study or "STUDY.toml"]
    if methods is not None:
        names = [
            part.name if part.source.code is None else part.source.file_name for part in methods
        ]
        words += ["--methods", ",".join(names)]
    for name, value in options.items():
        words += ["--" + name.replace("_", "-"), str(parameters.canonical(value))]
    for name in sorted(settings or ()):
        words += ["--settings", name]
    return shlex.join(words)
