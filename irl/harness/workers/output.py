"""What a worker prints, warns and raises: all of it goes to a file, which its parent reads."""

import os
import re
import sys
import uuid
from contextlib import suppress
from pathlib import Path

import irl
from irl.contract.source import Source
from irl.contract.staging import COPY_PREFIX

_MOST_BYTES = 16_000  # of one request's output; the middle of a longer one is left out
_MOST_BYTES_ON_DISK = 50_000_000
USUAL_SECTION = "the fit"  # needs no title where it comes first
_MARK = "\x1e"
# What every traceback would begin with: the harness, the importer and a stub.
_OUR_FRAMES = re.compile(
    r'^  File "(?:…[/\\]irl[/\\](?:harness|contract[/\\](?:r[/\\]|(?:load|stag)ing))'
    r"|<frozen |.*_irl_plugin_).*\n(?:    .*\n)*",
    re.MULTILINE,
)


def start_section(title: str) -> None:
    """In a worker. The title is shown if anything is written under it."""
    with suppress(OSError):
        os.write(2, f"{_MARK}[{title}]\n".encode())


class Capture:
    """A file in `folder` for a child's output: give it `stream`, and `take` what it has written.

    The file is never cut under a living child. On Windows a child does not inherit append mode, so
    it would write on at its old place, behind a gap of NUL bytes.
    """

    def __init__(self, folder: Path) -> None:
        self._file = Path(folder, f"output-{uuid.uuid4().hex}")
        self.stream = self._file.open("ab")
        self._taken = 0

    @property
    def is_full(self) -> bool:
        """Then start the child afresh, with a new file, before it fills the disk."""
        return self._taken > _MOST_BYTES_ON_DISK

    def take(self) -> str:
        """What was written since the last call."""
        with self._file.open("rb") as file:
            start, self._taken = self._taken, file.seek(0, os.SEEK_END)
            start = file.seek(start if start <= self._taken else 0)  # the child may have cut it
            if (beyond := self._taken - start - _MOST_BYTES) <= 0:
                return file.read(self._taken - start).decode(errors="replace")
            head = file.read(_MOST_BYTES // 2)
            file.seek(beyond, os.SEEK_CUR)
            gap = f"\n[{beyond:,} bytes left out]\n".encode()
            return (head + gap + file.read(_MOST_BYTES // 2)).decode(errors="replace")

    def close(self) -> None:
        self.stream.close()
        with suppress(OSError):
            self._file.unlink()


def tidied(output: str, source: Source | None) -> str:
    """In the parent: without empty sections, the harness's own frames, or this machine's paths."""
    first, *titled = output.split(_MARK)
    sections = [first, *(section for section in titled if section.partition("\n")[2].strip())]
    text = "\n".join(section.strip("\n") for section in sections if section.strip())
    text = text.removeprefix(f"[{USUAL_SECTION}]\n")
    return _OUR_FRAMES.sub("", without_paths(text + "\n", source)).strip("\n")


def without_paths(text: str, source: Source | None) -> str:
    """Results are shared, so they name files from the plug-in's or the library's folder on."""
    here = str(Path(irl.__file__).parents[1])
    shortened = {folder: "…" + os.sep for folder in (here, *sys.path) if os.path.isabs(folder)}
    if source and source.code is not None:
        shortened[str(source.folder)] = ""
    for folder in sorted(shortened, key=len, reverse=True):
        if len(Path(folder).parts) > 1:
            text = text.replace(folder + os.sep, shortened[folder])
    return COPY_PREFIX.sub("", text)
