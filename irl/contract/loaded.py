"""A method or a data set once it is loaded, and what it needs to have installed."""

import re
import shlex
from collections.abc import Callable
from dataclasses import dataclass, field
from importlib import metadata
from importlib.util import find_spec
from typing import Any

from irl.contract.types import Draw, Fit, Problem, Traits


@dataclass(frozen=True)
class Plugin:
    """What methods and data sets have in common, once loaded.

    Attributes
    ----------
    name : str
        Its file's name, without the ending.
    description : str
        The first line of its docstring, or in R its first comment.
    requires : dict
        Its `REQUIRES`: the Python distribution that gives each import name.
    extra : str or None
        The extra of irl-lasso that installs those.

    Examples
    --------
    >>> from irl.plugins import load_method
    >>> load_method("irl").missing() is None
    True
    """

    name: str
    description: str
    requires: dict[str, str]
    extra: str | None

    def missing(self) -> str | None:
        """Say what must be installed first, and how; None if nothing."""
        absent = [
            wanted
            for name, wanted in self.requires.items()
            if find_spec(name.partition(".")[0]) is None
            or is_older(installed_version(wanted), wanted)
        ]
        if not absent:
            return None
        target = (
            f'"irl-lasso[{self.extra}]"' if self.extra else shlex.join(absent).replace("'", '"')
        )
        return f"needs {', '.join(absent)}: pip install {target}"


@dataclass(frozen=True)
class Method(Plugin):
    """A loaded method, with the optional steps filled in. It is a `Plugin`.

    Attributes
    ----------
    prepare, run, read : callable
        Its steps: `prepare(problem)` gives a state, `run(state)` a raw result, and
        `read(state, raw)` a `Fit`. A study times `run` alone.
    tolerances : tuple of float
        Values of `Problem.tol` to try when speeds are compared at equal accuracy, loosest first.
    variants : tuple of str
        Values of `Problem.variant` to try then.
    files : tuple of str
        The files that it reads.
    defaults_only : bool
        Whether it is timed at its defaults alone, since its `TOLERANCES` is None.
    traits : Traits
        What it tells the reports about itself.

    Examples
    --------
    >>> import numpy as np
    >>> from irl.plugins import load_dataset, load_method, make_problem
    >>> draw = load_dataset("simulation").draw(np.random.default_rng(0), n=100, p=20)
    >>> load_method("static").fit(make_problem(draw, n_lambdas=5, lambda_min_ratio=0.1)).coefs.shape
    (5, 20)
    """

    prepare: Callable[[Problem], Any]
    run: Callable[[Any], Any]
    read: Callable[[Any, Any], Fit]
    tolerances: tuple[float, ...]
    variants: tuple[str, ...] = ()
    files: tuple[str, ...] = ()
    defaults_only: bool = False
    traits: Traits = field(default_factory=Traits)

    def fit(self, problem: Problem) -> Fit:
        """Prepare, run and read."""
        state = self.prepare(problem)
        return self.read(state, self.run(state))


@dataclass(frozen=True)
class Dataset(Plugin):
    """A loaded data set. It is a `Plugin`.

    Attributes
    ----------
    draw : callable
        `draw(rng, **parameters)` gives a `Draw`.
    files : tuple of str
        The files that it reads, and the parameters that name files.

    Examples
    --------
    >>> import numpy as np
    >>> from irl.plugins import load_dataset
    >>> load_dataset("breast_cancer").draw(np.random.default_rng(0)).family
    'logistic'
    """

    draw: Callable[..., Draw]
    files: tuple[str, ...]


def distribution_of(requirement: str) -> str:
    """The name in "scikit-learn>=1.10"."""
    return requirement.partition(">=")[0].strip()


def installed_version(requirement: str) -> str | None:
    try:
        return metadata.version(distribution_of(requirement))
    except metadata.PackageNotFoundError:
        return None


def is_older(present: str | None, requirement: str) -> bool:
    """By release numbers alone: a release candidate counts as its release."""
    least = requirement.partition(">=")[2]
    if not least or present is None:
        return False
    have, need = (
        [*map(int, re.findall(r"\d+", re.split(r"[^-\d. ]", text)[0])), 0, 0, 0][:4]
        for text in (present, least)
    )
    return have < need
