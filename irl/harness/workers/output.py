"""What a worker prints, warns and raises: all of it goes to a file, which its parent empties."""

import os
import re
import sys
from contextlib import suppress
from pathlib import Path

import irl
from irl.contract.source import Source
from irl.contract.staging import COPY_PREFIX

_MOST_BYTES = 16_000  # of one request's output; the middle of a longer one is left out
USUAL_SECTION = "the fit"  # needs no title where it comes first
_MARK = "\x1e"
# What every traceback would begin with: the harness, the importer and a stub.
_OUR_FRAMES = re.compile(
    r'^  File "(?:…[/\\]irl[/\\](?:harness|contract[/\\](?:load|stag)ing)|<frozen |.*_irl_plugin_)'
    r".*\n(?:    .*\n)*",
    re.MULTILINE,
)


def start_section(title: str) -> None:
    """In a worker. The title is shown if anything is written under it."""
    with suppress(OSError):
        os.write(2, f"{_MARK}[{title}]\n".encode())


def take_output(file: Path, source: Source | None) -> str:
    """In the parent. The worker appends, so after this it writes at the start again."""
    with file.open("rb+") as stream:
        raw = stream.read(_MOST_BYTES)
        if (beyond := file.stat().st_size - _MOST_BYTES) > 0:
            stream.seek(-_MOST_BYTES // 2, os.SEEK_END)
            gap = f"\n[{beyond:,} bytes left out]\n".encode()
            raw = raw[: _MOST_BYTES // 2] + gap + stream.read(_MOST_BYTES // 2)
        stream.truncate(0)
    first, *titled = raw.decode(errors="replace").split(_MARK)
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
