"""The kinds of report. Each is one module, found by its name, that defines

def build(results: Results) -> Document
"""

from collections.abc import Callable
from importlib import import_module
from pkgutil import iter_modules

from irl.contract.errors import StudyError, unknown
from irl.harness.results.tables import Results
from irl.report.page.document import Document

_STORED_AS = {"own_data": "compare"}  # the name in the results of `irl compare`


def find(kind: str) -> Callable[[Results], Document]:
    """The `build` of the kind that a study's key `report` names."""
    names = [module.name for module in iter_modules(__path__)]
    modules = {_STORED_AS.get(name, name): name for name in names}
    if kind not in modules:
        raise StudyError(unknown("report", kind, modules))
    build: Callable[[Results], Document] = import_module(f"{__name__}.{modules[kind]}").build
    return build
