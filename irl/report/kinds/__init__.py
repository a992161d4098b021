"""The kinds of report. Each is one module, found by its name, that defines

def build(results: Results) -> Document
SHOWS_TIMES = False    # optional, for long runs beside other work: summary.csv has no times
"""

from collections.abc import Callable
from importlib import import_module
from pkgutil import iter_modules
from typing import NamedTuple

from irl.contract.errors import StudyError, unknown
from irl.harness.results.tables import Results
from irl.report.page.document import Document

_STORED_AS = {"own_data": "compare"}  # the name in the results of `irl compare`


class Kind(NamedTuple):
    build: Callable[[Results], Document]
    shows_times: bool


def find(kind: str) -> Kind:
    """The kind that a study's key `report` names."""
    modules = {_STORED_AS.get(m.name, m.name): m.name for m in iter_modules(__path__)}
    if kind not in modules:
        raise StudyError(unknown("report", kind, modules))
    module = import_module(f"{__name__}.{modules[kind]}")
    return Kind(module.build, getattr(module, "SHOWS_TIMES", True))
