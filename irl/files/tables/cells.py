"""What the text of one cell means."""

import datetime
import math
import re
import unicodedata

MISSING_WORDS = frozenset({"", "na", "n/a", "#n/a", "<na>", "nan", "null", "?", "."})
# These also mean no value, but only among numbers: in a category they are levels.
GAP_WORDS = {
    *("-", "--", "---", "–", "—", "unknown", "missing", "none", "n.a.", "n.d.", "nd", "\\n"),
    *(
        "not available",
        "not applicable",
        "#div/0!",
        "#value!",
        "#ref!",
        "#num!",
        "#null!",
        "#name?",
        "#spill!",
        "#calc!",
    ),
}

DAYS = "day"  # the unit of a duration
ESCAPED = re.compile(r"_x([0-9A-Fa-f]{4})_")  # how a workbook stores a character such as a return

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([, '’])\d{3}(\1\d{3})*(\.\d*)?", re.ASCII)
_SWAP_MARKS = str.maketrans(".,", ",.")
_CONTROLS = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1f\x7f-\x9f\u200b\ufeff\u202a-\u202e]")
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_CLOCK = r"\d{1,2}:\d\d(:\d\d([.,]\d+)?)? ?([ap]m)? ?(z|utc|gmt|[+-]\d\d:?\d\d)?"
_DAY = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](\d\d|\d{4})|(19|20)\d\d[-/][01]\d"
    rf"|[01]?\d/(19|20)\d\d|(\d\d?\.?[ -]?)?{_MONTH}[ -]?\d{{2,4}}|{_MONTH} \d\d?,? \d{{4}}"
)
_DATE = re.compile(rf"([a-z]{{3,9}},? )?({_DAY})(,?[t ]{_CLOCK})?|{_CLOCK}", re.IGNORECASE)
_CURRENCY = r"(?:[A-Z]{1,2}|)\$|[€£¥₹₩₽₺₪฿]|USD|EUR|GBP|CHF|JPY|CAD|AUD|INR"
_UNIT = rf"{_CURRENCY}|%|°[CF]?|[^\W\d_]{{1,8}}[23]?(?:/\w+)?"
_AMOUNT = re.compile(
    rf"(?P<sign>[-+−(]?)(?P<before>{_CURRENCY}) ?(?P<money>[-+−(]?[\d.,][\d.,'’ ]*[-)]?|-)"
    rf"|(?P<number>[-+−(]?[\d.,][\d.,'’ ]*?) ?(?P<after>{_UNIT})(?P<close>\)?)"
)
_DURATION = re.compile(r"(?:(-?\d+) days?,? \+?)?(\d+):(\d\d):(\d\d(?:\.\d+)?)")
_YES = re.compile(r"yes|y|true|t|pos|positive|present|case|event|ja|oui|s[ií]|.*\+\)?|\+ve")
_NO = re.compile(
    r"no|n|false|neg|negative|absent|control|none|normal|healthy|no[nt]?[ _-].*|.*[-−–]\)?|-ve"
)
_NO_NUMBER = math.nan, math.nan


def clean(cell: str) -> str:
    """Without control characters or spare spaces, and with accents composed."""
    if not (cell.isascii() and cell.isprintable()):
        cell = unicodedata.normalize("NFC", _CONTROLS.sub("", cell))
    return " ".join(cell.split())


def spelling(label: str, keep_case: bool = False) -> str:
    """Equal for two spellings of one level, such as 'Yes' and 'yes.'. Codes stay as typed."""
    label = unicodedata.normalize("NFKC", label)
    label = label.removesuffix(".") or label
    return label if keep_case else label.casefold()


def key(label: str, keep_case: bool = False) -> str:
    """Like `spelling`, and also equal for '1', '01' and '1.0', or for '0.5' and '0,50'."""
    label = spelling(label, keep_case)
    if number := re.fullmatch(r"\+?(-?)0*(\d+)(?:[.,](?!\d{3}$)(\d*?)0*)?", label):
        return number[1] + number[2] + (f".{number[3]}" if number[3] else "")
    return label


def readings(cell: str) -> tuple[float, float]:
    """The number if the decimal mark is a point, and if it is a comma. NaN where there is none."""
    if cell[:1].isalpha():
        return _NO_NUMBER
    if cell[-4:-3] != "." and _PLAIN.fullmatch(cell) and math.isfinite(value := float(cell)):
        return value, math.nan if "." in cell else value  # nearly every cell, so done first
    if not cell.isascii():
        # NFKC would also turn 10² into 102.
        cell = "".join(unicodedata.normalize("NFKC", c) if c > "\uff00" else c for c in cell)
        cell = cell.replace("−", "-").replace("–", "-")
    if cell.startswith("(") and cell.endswith(")"):
        cell = "-" + cell[1:-1]
    elif cell.endswith("-"):
        cell = "-" + cell[:-1]
    return _with_point(cell), _with_point(cell.translate(_SWAP_MARKS))


def _with_point(cell: str) -> float:
    if not _PLAIN.fullmatch(cell):
        grouped = _GROUPED.fullmatch(cell)
        if not grouped:
            return math.nan
        cell = cell.replace(grouped[1], "")
    value = float(cell)
    return value if math.isfinite(value) else math.nan


def amount(cell: str) -> tuple[tuple[float, float], str]:
    """The readings of a number, and the currency, percent sign or unit that stands beside it."""
    pair = readings(cell)
    found = _AMOUNT.fullmatch(cell) if all(map(math.isnan, pair)) else None
    if not found:
        return pair, ""
    if found["before"]:
        unit = found["before"]
        pair = (0.0, 0.0) if found["money"] == "-" else readings(found["sign"] + found["money"])
    else:
        unit, pair = found["after"], readings(found["number"] + found["close"])
        unit = unit.removesuffix("s") if len(unit) > 3 else unit  # "1 year" and "2 years"
    return pair, "" if all(map(math.isnan, pair)) else unit


def duration(cell: str) -> tuple[tuple[float, float], str]:
    """Like `amount`, in days, for a length of time as Python and pandas write it."""
    if not (found := _DURATION.fullmatch(cell)):
        return amount(cell)
    days, hours, minutes, seconds = (float(part or 0) for part in found.groups())
    days += (3600 * hours + 60 * minutes + seconds) / 86_400
    return (days, days), DAYS


def assent(label: str) -> tuple[bool, bool]:
    """Sorts a label like "no" first, and one like "yes" last."""
    word = spelling(label)
    return bool(_YES.fullmatch(word)), not _NO.fullmatch(word)


def is_currency(unit: str) -> bool:
    return re.fullmatch(_CURRENCY, unit) is not None


def is_number(cell: str) -> bool:
    """Bare, money or a percentage. '1st' and '30d' are as likely to be names."""
    pair, unit = amount(cell)
    return not all(map(math.isnan, pair)) and (unit in ("", "%") or is_currency(unit))


def is_date(cell: str) -> bool:
    return _DATE.fullmatch(cell) is not None


def as_text(value: object) -> str:
    """A workbook's or Parquet file's typed value, as it would stand in a text file."""
    if value is None:
        return ""
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, str | bool | int):
        return str(value)
    text = str(value)
    # A further zero keeps the stored number 1.234 from ever being read as 1234.
    return text + "0" if re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", text) else text.removesuffix(".0")
