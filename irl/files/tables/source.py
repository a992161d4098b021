"""From a path to bytes, and from bytes to text."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from irl.files.options import InputError, ReadOptions, quoted
from irl.files.tables.cells import clean

_PACKERS: dict[bytes, Callable[[io.BytesIO], io.BufferedIOBase]] = {
    b"\x1f\x8b": lambda packed: gzip.GzipFile(fileobj=packed),
    **{b"BZh%d1AY&SY" % level: bz2.BZ2File for level in range(1, 10)},
    b"\xfd7zXZ": lzma.LZMAFile,
}
# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = [*(f"cp{page}" for page in range(1250, 1258)), "cp932", "cp949", "cp950", "gbk"]


OnRead = Callable[[str, int, int | None], None]  # what is counted, how many are done, of how many


def unwatched(what: str, done: int, total: int | None) -> None:
    pass


@dataclass(frozen=True)
class Style:
    """How a file is written. None where it does not show."""

    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None


@dataclass
class RawFile:
    """What a format is given."""

    data: bytes
    options: ReadOptions
    names: Sequence[str]  # columns that the caller expects: they show the sheet and the header
    usual: Style | None = None  # a model's training file's: it settles what this one leaves open
    max_features: int | None = None
    progress: OnRead = unwatched
    verbatim: bool = False  # leave single quotes and escapes in, for a model that learnt them
    notes: list[str] = field(default_factory=list)  # for what the format finds and decides
    encoding: str | None = None  # known once `text` has run

    def start(self) -> str:
        """The first lines, well enough to tell a format by."""
        text = self.data[:100_000].decode(_marked_encoding(self.data) or "utf-8", "replace")
        return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")

    def text(self) -> str:
        """The text, with every line ending in a line feed."""
        self.encoding = (
            self.options.encoding
            or _marked_encoding(self.data)
            or _guess_encoding(self.data, (self.usual or Style()).encoding, self.notes)
        )
        return _decode(self.data, self.encoding)


@contextmanager
def damage_reported(kind: str) -> Iterator[None]:
    """The parsers raise errors of many types on a damaged file."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(
            f"This is not a readable {kind} ({clean(str(error))}). Save it again, or as CSV."
        ) from error


def read_bytes(path: Path, options: ReadOptions) -> bytes:
    """The file's content, unpacked. Formats are told by content: names are often wrong."""
    try:
        with path.open("rb") as file:
            data = _read_within_limit(file, options, "The file is")
    except OSError as error:
        raise InputError(f"Cannot read the file: {error.strerror}.") from error
    for magic, unpack in _PACKERS.items():
        if data.startswith(magic):
            try:
                return _read_within_limit(unpack(io.BytesIO(data)), options, "The file unpacks to")
            except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
                raise InputError(
                    f"The compressed file is damaged or cut short ({error}). Copy it again."
                ) from error
    return data


def _read_within_limit(file: io.BufferedIOBase, options: ReadOptions, what: str) -> bytes:
    content = io.BytesIO()
    while block := file.read(1 << 22):
        content.write(block)
        options.check_size(content.tell(), what)
    return content.getvalue()


def _decode(data: bytes, encoding: str) -> str:
    try:
        text = data.decode(encoding)
    except LookupError as error:
        raise InputError(f"--encoding {encoding} is unknown. Try utf-8 or cp1252.") from error
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise InputError(
            f"Line {line} is not valid {encoding} text. Retype it, or name the file's encoding "
            "with --encoding."
        ) from error
    start = text[:4096]
    if len(re.findall(r"[\x01-\x08\x0e-\x19]", start)) > len(start) / 50:
        raise InputError("This is not a text, Excel, Parquet or LIBSVM file. Save it as CSV.")
    # Ctrl-Z ends files written by some Windows tools.
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    start = data[:4096]
    for zeros, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if zeros.count(0) > 0.7 * len(zeros):
            return encoding
    return None


def _guess_encoding(data: bytes, usual: str | None, notes: list[str]) -> str:
    if data.isascii():
        return "utf-8"
    text = data.decode("utf-8", "ignore")
    invalid = len(data) - len(text.encode())
    # UTF-8 with a few stray bytes is damaged UTF-8: a code page would garble all the rest.
    if len(text) - len(text.encode("ascii", "ignore")) >= invalid:
        return "utf-8"
    # The words that hold the doubtful bytes: numbers would drown them.
    start = max(0, len(data) - len(data.lstrip(bytes(range(128)))) - 100)
    words = re.findall(rb"[\x40-\xff]+", data[start : start + 2_000_000])
    sample = b" ".join(dict.fromkeys(word for word in words if not word.isascii()))
    is_page = usual and not usual.lower().startswith("utf")
    encoding = usual if usual and is_page else _guess_code_page(sample)
    example = quoted(sample.decode(encoding, "replace")[:30])
    notes.append(
        f"The text is not UTF-8 and was read as {encoding}, giving {example}. If that looks wrong, "
        "use --encoding."
    )
    return encoding


def _guess_code_page(sample: bytes) -> str:
    from charset_normalizer import from_bytes

    # Statistics on a few accented letters are poor, and Western text is by far the likeliest.
    western = not re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]", sample)
    if western and len(re.findall(rb"[\x80-\xff]", sample)) < 0.6 * len(sample) + 2:
        return "cp1252"
    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    russian = re.fullmatch(r"([А-ЯЁ]?[а-яё]+( |$))+", sample[:200].decode("cp1251", "replace"))
    if russian and not (best and best.coherence):
        return "cp1251"
    return best.encoding if best else "latin-1"
