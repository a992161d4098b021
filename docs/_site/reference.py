"""The reference pages' Markdown, made from the public names and from the commands' help."""

import inspect
import re
from collections.abc import Iterator
from functools import partial
from types import ModuleType

import typer

import irl
import irl.plugins
from irl.cli import _build_app


def own_members(kind: type) -> list[str]:
    """The public methods and properties that we wrote, and not scikit-learn."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("irl.")]
    return sorted(
        {
            name
            for base in ours
            for name, member in vars(base).items()
            if not name.startswith("_")
            and (inspect.isroutine(member) or isinstance(member, property))
            and getattr(member, "fget", member).__module__.startswith("irl.")
            and inspect.getdoc(getattr(kind, name))
        }
    )


def names(module: ModuleType) -> Iterator[str]:
    for name in module.__all__:
        value = getattr(module, name)
        if inspect.isfunction(value):
            directive = f".. autofunction:: {module.__name__}.{name}"
        elif inspect.isclass(value):
            directive = f".. autoclass:: {module.__name__}.{name}"
            if members := own_members(value):
                directive += f"\n   :members: {', '.join(members)}"
        else:
            continue  # a type's alias, which the page itself describes
        yield f"```{{eval-rst}}\n{directive}\n```"


def plugins() -> Iterator[str]:
    yield "```{eval-rst}\n.. automodule:: irl.plugins\n```"
    yield from names(irl.plugins)


def commands() -> Iterator[str]:
    for name, command in typer.main.get_command(_build_app()).commands.items():
        context = typer.Context(command, info_name=name)
        yield f"## irl {name}"
        yield f"```\nirl {name} {' '.join(command.collect_usage_pieces(context))}\n```"
        for paragraph in inspect.cleandoc(command.help).split("\n\n"):
            is_example = paragraph.startswith("\b")
            yield f"```sh{paragraph[1:]}\n```" if is_example else _literally(paragraph)
        for parameter in command.params:
            if record := parameter.get_help_record(context):
                yield f"`{record[0]}`\n: {_literally(record[1])}"


def _literally(text: str) -> str:
    """Help is plain text, but for its `code`."""
    return re.sub(r"(`[^`]*`)|([\\*_<\[\]])", lambda found: found[1] or "\\" + found[2], text)


GENERATED = {
    "docs/reference": partial(names, irl),
    "docs/plugins": plugins,
    "docs/commands": commands,
}
