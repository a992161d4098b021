"""Every public name has a docstring that lists all its parameters, and an example that runs."""

import dataclasses
import doctest
import inspect
import re

import pytest
import typer
from sklearn.base import BaseEstimator

import irl
import irl.plugins
from irl.cli import _build_app

PUBLIC = {
    f"{module.__name__}.{name}": value
    for module in (irl, irl.plugins)
    for name in module.__all__
    if inspect.isclass(value := getattr(module, name)) or inspect.isfunction(value)
}
METHODS = {
    f"{name}.{attribute}": method
    for name, kind in PUBLIC.items()
    if inspect.isclass(kind) and not name.startswith("irl.plugins")
    if issubclass(kind, BaseEstimator) or kind is irl.LassoPath
    for attribute, method in inspect.getmembers(kind, inspect.isfunction)
    if not attribute.startswith("_") and method.__module__.startswith("irl.")
}


def described(value, section):
    """The names that a section of a NumPy-style docstring lists, with some text below them."""
    body = re.search(
        rf"^{section}\n-+\n(.*?)(?=^\w[\w ]*\n-+$|\Z)", inspect.getdoc(value), re.S | re.M
    )
    entries = re.findall(r"^([*\w][*\w, ]*?)(?: : .*)?\n +\S", body[1] if body else "", re.M)
    return {name.strip("* ") for entry in entries for name in entry.split(",")}


def parameters(value):
    if inspect.isclass(value) and issubclass(value, Exception):
        return set()
    return {name for name in inspect.signature(value).parameters if name[0] != "_"} - {"self"}


def run_example(value):
    """The names that the docstring's example leaves behind."""
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(value), {}, "example", None, 0)
    outcome = doctest.DocTestRunner(verbose=False).run(example, clear_globs=False)
    assert outcome.attempted, "there is no example"
    assert not outcome.failed, "the example fails"
    return example.globs


@pytest.mark.parametrize("name", [*PUBLIC, *METHODS])
def test_every_parameter_is_described(name):
    value = (PUBLIC | METHODS)[name]
    listed = described(value, "Parameters")
    assert not listed - parameters(value)
    if dataclasses.is_dataclass(value) or hasattr(value, "_fields"):
        public_bases = [base for base in value.__mro__ if base in PUBLIC.values()]
        listed = listed.union(*(described(base, "Attributes") for base in public_bases))
    assert not parameters(value) - listed


@pytest.mark.parametrize("name", [*PUBLIC, "irl.plugins"])
def test_the_example_runs_and_leaves_no_attribute_undescribed(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    value = PUBLIC.get(name, irl.plugins)
    for made in run_example(value).values():
        if type(made) is value and isinstance(made, BaseEstimator):
            fitted = {key for key in vars(made) if key.endswith("_") and key[0] != "_"}
            assert not fitted - described(value, "Attributes")


def test_every_option_has_help():
    commands = typer.main.get_command(_build_app()).commands
    assert all(command.help for command in commands.values())
    assert not [(name, p.name) for name, c in commands.items() for p in c.params if not p.help]


def test_a_poor_docstring_is_noticed():
    def add(first, second, third):
        """Add.

        Parameters
        ----------
        first : int
            A number.
        second : int

        Examples
        --------
        >>> 1 + 1
        3
        """

    assert parameters(add) - described(add, "Parameters") == {"second", "third"}
    with pytest.raises(AssertionError, match="the example fails"):
        run_example(add)
    with pytest.raises(AssertionError, match="no example"):
        run_example(run_example)
