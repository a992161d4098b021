"""What can be told from R code without running it, and so without R."""

import codecs
import posixpath
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import groupby
from pathlib import Path
from typing import Any

SUFFIXES = (".R", ".r")
_TOKEN = re.compile(
    r"""[rR](["'])(-*)(?:\(.*?\)|\[.*?\]|\{.*?\})\2\1"""  # a raw string
    r"""|(["'`])(?:\\.|(?!\3)[^\\])*\3"""
    r"|\#[^\n]*|%[^%\n]*%|[\w.]+|<<?-|->>?|:::?|[<>=!]=|&&|\|[|>]|\n|\S",
    re.DOTALL,
)
_LOADERS = ("library", "require", "requireNamespace", "loadNamespace")
_CONSTANTS = {"TRUE": True, "T": True, "FALSE": False, "F": False, "NULL": None}


def text_of(code: bytes) -> str:
    """Editors on Windows also save as UTF-16 or in the system's own encoding."""
    is_utf16 = code.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = code.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeDecodeError:
        text = code.decode("cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def description(code: bytes) -> str:
    """The first comment that says anything, if it comes before the code."""
    for token in (match[0] for match in _TOKEN.finditer(text_of(code))):
        if not token.startswith(("#", "\n")):
            break
        if not token.startswith("#!") and re.search(r"\w", token):
            return token.lstrip("#' \t").rstrip()
    return ""


def tokens(code: bytes) -> list[str]:
    """Without comments or layout. Line ends stay, as they end statements."""
    found = (match[0] for match in _TOKEN.finditer("\n" + text_of(code) + "\n"))
    runs = groupby(token for token in found if not token.startswith("#"))
    return [token for key, run in runs for token in (["\n"] if key == "\n" else run)]


def essence(code: bytes) -> str:
    """All that can change a result."""
    words = tokens(code)
    if words.count("TRAITS") == 1 and (span := _declaration(words, "TRAITS")):
        del words[span.start - 3 : span.stop]
    return " ".join(words)


def sourced(folder: Path, code: bytes) -> dict[str, bytes]:
    """The R files that the code names, and that those name, by their paths from `folder`."""
    found: dict[str, bytes] = {}
    waiting = [code]
    while waiting:
        for name in (token[1:-1] for token in tokens(waiting.pop()) if token[0] in "\"'"):
            if name.endswith(SUFFIXES) and name not in found and not posixpath.isabs(name):
                with suppress(OSError, ValueError):
                    found[name] = (folder / name).read_bytes()
                    waiting.append(found[name])
    return found


def packages(code: bytes) -> Iterator[str]:
    """Those in library(name), name::function and their like."""
    words = [token for token in tokens(code) if token != "\n"]
    for first, second, third in zip(words, words[1:], words[2:], strict=False):
        name = third if first in _LOADERS and second == "(" else first * second.startswith("::")
        if re.fullmatch(r"[A-Za-z][A-Za-z0-9.]+", name := name.strip("\"'`")):
            yield name


def literal_declarations(code: bytes) -> dict[str, Any]:
    """What a report needs of a method that cannot be loaded: its traits, and if it has a search."""
    words, declared = tokens(code), dict[str, Any]()
    if (span := _declaration(words, "TOLERANCES")) and words[span] == ["NULL"]:
        declared["TOLERANCES"] = None
    if span := _declaration(words, "TRAITS"):
        inside = words[span]
        declared["TRAITS"] = {
            name: _CONSTANTS.get(value, re.sub(r"\\(.)", r"\1", value[1:-1]))
            for name, sign, value in zip(inside, inside[1:], inside[2:], strict=False)
            if sign == "=" and (value in _CONSTANTS or value[0] in "\"'")
        }
    return declared


def _declaration(words: list[str], name: str) -> slice | None:
    """Where the value stands in a line that begins `name <-`."""
    for start in range(3, len(words)):
        if words[start - 3 : start] in (["\n", name, "<-"], ["\n", name, "="]):
            depth = 0
            for end in range(start, len(words)):
                depth += (words[end] == "(") - (words[end] == ")")
                if words[end] in ("\n", ";") and not depth:
                    return slice(start, end)
    return None
