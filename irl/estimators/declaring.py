"""Decorators that write an estimator's `__init__` and docstring from what its bases declare."""

import inspect
from dataclasses import dataclass
from typing import TypeVar, dataclass_transform

Estimator = TypeVar("Estimator")


@dataclass_transform(eq_default=False)
def parameters(cls: type[Estimator]) -> type[Estimator]:
    """Write `__init__` from the annotated fields, and leave the rest to scikit-learn.

    The defaults stay on the class, so a model pickled before a parameter existed has it too.
    """
    return dataclass(cls, eq=False, repr=False)


def documented(cls: type[Estimator]) -> type[Estimator]:
    """Put the parameters and attributes that its bases describe before a docstring's examples."""
    ours = [base for base in cls.__mro__[1:] if base.__module__.startswith("irl.")]
    texts = [inspect.cleandoc(base.__doc__ or "") for base in ours]
    summary, mark, examples = inspect.cleandoc(cls.__doc__ or "").partition("Examples\n")
    for title in ("Parameters", "Attributes"):
        head = f"{title}\n{'-' * len(title)}\n"
        entries = [text.partition(head)[2].partition("\n\n")[0] for text in texts]
        summary += head + "\n".join(filter(None, entries)) + "\n\n"
    cls.__doc__ = summary + mark + examples
    return cls
