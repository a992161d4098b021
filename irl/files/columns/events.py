"""Reads a survival outcome: how long each row was followed, and whether the event then happened."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from irl.files.columns.features import code_warning
from irl.files.columns.kinds import DATE, reason_to_set_aside
from irl.files.columns.target import Target, asked_family, joined_labels, label_named, sizes
from irl.files.options import InputError, Roles, counted, listed, quoted
from irl.files.tables.cells import key
from irl.files.tables.column import Column, Declared, Labels
from irl.files.tables.table import DataTable
from irl.problem.families import Floats, starting_family

_FLAGS = {"1": True, "true": True, "t": True, "yes": True, "y": True}
_FLAGS |= {"0": False, "false": False, "f": False, "no": False, "n": False}
_HAPPENED = re.compile(
    r"(1: ?)?(event|dead|died|death|deceased|fail(ed|ure)|relapsed?|recurr(ed|ence)"
    r"|progress(ed|ion)|churned|cancell?ed|defaulted)"
)
_HAS_NOT = re.compile(r"(0: ?)?(alive|living|survived|active|none|no[ _-].*)")
_CENSORED = re.compile(r"(0: ?)?(right[ _-])?censor(ed)?")
# Under such a name, 1 or "yes" may well mean that the event did not happen.
_OPPOSITE_NAME = re.compile(
    r"cens|csr|cnsr|alive|living|surviv|free|active|retain|ongoing|\bno\b|\bnot?[ _-]?event"
)
_MOST_KINDS_OF_EVENT = 10


def read_survival(
    table: DataTable, columns: Mapping[str, Column], roles: Roles, notes: list[str]
) -> Target:
    """`columns` holds those that options name, by option. The times and events are all present."""
    family = asked_family(roles) or "cox"
    if not starting_family(family).is_survival:
        raise InputError(f"--event is for the family cox, not {family}. Leave out one of them.")
    event, time, start = columns["--event"], columns["--time"], columns.get("--start")
    span = f"{start.name} to {time.name}" if start else time.name
    notes.append(f"Time: {span}. Event: {event.name}. Family: {family} (proportional hazards).")
    happened = _events(event, roles.positive, notes)
    times = [_times(table, column, notes) for column in (start, time) if column]
    if start and start.unit != time.unit:
        raise InputError(f"The times of {start} and {time} are in different units. Convert them.")
    if start and (is_empty := times[1] <= times[0]).any():
        raise InputError(
            f"{table.first_row(time, is_empty)}, which is not after its start, "
            f"{times[0][is_empty][0]:g}. Correct or delete the row, or check --start and --time."
        )
    if start and not roles.group:
        notes.append("If a subject has several rows, name the column of subjects in --group.")
    return Target(event.name, family, np.column_stack([*times, happened]))


def _times(table: DataTable, column: Column, notes: list[str]) -> Floats:
    is_date = column.has_words or column.declared.kind == "date"
    if is_date and reason_to_set_aside(column, leading=False) == DATE:
        raise InputError(
            f"{table.first(column, column.is_present)}, a date or a time of day. Give the time "
            "since the row's follow-up began, as a number."
        )
    times = table.numbers(column)
    remedy = "Correct it, or name it in --missing if it is a code for no value."
    table.refuse(column, times < 0, f", and a time cannot be negative. {remedy}")
    notes += code_warning(column, times)
    return times


def _events(column: Column, wanted: str | None, notes: list[str]) -> Floats:
    labels = joined_labels(replace(column, declared=Declared()), as_typed=False)
    if wanted is None:
        events = _plain_events(column, labels)
    else:
        is_one = any(key(label) == key(wanted.strip()) for label in labels.values)
        events = [label_named(labels, word) for word in ([wanted] if is_one else wanted.split(","))]
    happened = np.isin(labels.values, events)[labels.codes]
    if not happened.any():
        raise InputError(
            f"No row has an event: {column} is {quoted(labels.values[0])} throughout. Check "
            "--event, or name the value that marks an event in --positive."
        )
    others = listed(quoted(label) for label in labels.values if label not in events)
    notes.append(
        f"The event happened where {column.name} is {listed(map(quoted, events))} "
        f"({happened.sum():,} of {counted(len(happened), 'row')}), and "
        f"{f'{others} is' if others else 'no row is'} censored; --positive changes it."
    )
    return happened.astype(float)


def _plain_events(column: Column, labels: Labels) -> list[str]:
    """The labels that mark an event, if there can be no doubt. A guess could reverse the model."""
    words = {key(label): label for label in labels.values}
    why = "Tables differ in which value that is"
    if words.keys() <= _FLAGS.keys():
        if not _OPPOSITE_NAME.search(column.name.casefold().replace("_", " ")):
            return [label for word, label in words.items() if _FLAGS[word]]
        why = "The column's name suggests that it may mark the censored rows"
    elif len(words) <= 2:
        events = {word for word in words if _HAPPENED.fullmatch(word)}
        censored = {word for word in words if _CENSORED.fullmatch(word)}
        quiet = censored | {word for word in words if _HAS_NOT.fullmatch(word)}
        if events | quiet == words.keys():
            return [words[word] for word in events]
        if len(censored) == len(quiet) == 1 and not column.is_number.any():
            return [label for word, label in words.items() if word not in censored]
        if words.keys() == {"1", "2"}:
            why = "R's survival package takes 2, but other tables take 1"
    elif len(words) > _MOST_KINDS_OF_EVENT:
        why = "With so many values it looks like no event column: check --event and --time"
    raise InputError(
        f"The event, {column}, holds {sizes(labels)}. Say with --positive VALUE which of them "
        f"means that the event happened; the others are then censored. {why}."
    )
