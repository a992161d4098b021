"""The methods and data sets of a plan: each found, described and fingerprinted once."""

from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from irl.contract.errors import StudyError
from irl.contract.source import RESERVED_METHODS, Kind, Source, locate
from irl.harness.study import declared_files, fingerprint
from irl.harness.workers.describe import Description, describe_plugin
from irl.harness.workers.process import Worker


@dataclass(frozen=True)
class Part:
    source: Source
    description: Description
    digest: str  # of its code and libraries
    contents: str  # of the files that it always reads
    libraries: tuple[str, ...]  # that it imports

    @property
    def name(self) -> str:
        return self.source.name


class Parts:
    def __init__(self, folder: Path) -> None:
        self.folder = folder  # the study's
        self._asked: dict[tuple[Kind, str, Path], Part] = {}
        self._named: dict[tuple[Kind, str], Part] = {}
        self._contents: dict[str, str] = {}

    def find(self, kind: Kind, name_or_path: str, folder: Path) -> Part:
        if (asked := (kind, name_or_path, folder)) in self._asked:
            return self._asked[asked]
        source = locate(kind, name_or_path, folder)
        first = self._named.get((kind, source.name))
        is_taken = source.code is not None and kind == "method" and source.name in RESERVED_METHODS
        if is_taken or (first and first.source._replace(path=source.path) != source):
            raise StudyError(f"another {kind} is named {source.name!r}. Rename {name_or_path}.")
        self._asked[asked] = self._named[kind, source.name] = first or self._part(source)
        return self._asked[asked]

    def methods(self, names: list[str], folder: Path) -> tuple[Part, ...]:
        if not names:
            raise StudyError("no method is named.")
        found = [self.find("method", name, folder) for name in names]
        return tuple({part.name: part for part in found}.values())

    def content_digest(self, value: Any) -> str:
        """Many settings may read one large file."""
        if repr(value) not in self._contents:
            self._contents[repr(value)] = declared_files.content_digest(value)
        return self._contents[repr(value)]

    def _part(self, source: Source) -> Part:
        is_ours = source.code is None and not source.is_r
        description = describe_plugin(source) if is_ours else _described_apart(source)
        return Part(
            source,
            description,
            digest=fingerprint.plugin_digest(source, description.requires, description.r_versions),
            contents=declared_files.fixed_files_digest(source, description, self.folder),
            libraries=(*description.requires, *fingerprint.libraries_imported(source)),
        )


def _described_apart(source: Source) -> Description:
    """Loading runs the user's code, which must not touch this process."""
    with closing(Worker(source, 1, Path.cwd())) as worker:
        reply = worker.ask(partial(describe_plugin, source))
    if reply.failure:
        detail, file = reply.failure["detail"], source.file_name
        opening = "" if file in detail else f"the {source.kind} file {file} failed to load: "
        error = StudyError(opening + detail)
        error.add_note(reply.output)
        raise error
    description: Description = reply.value
    return description
