"""What one cell of a table holds, such as a number, an angle or a gap, and the splitting of a line into cells."""

import csv
import functools
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

SPACES = " "  # as a delimiter, any run of spaces and tabs

_MISSING = re.compile(
    r"(?i:|na|n/a|n\.a\.|-?nan|<na>|null|none|missing|#n/a|#nv)|\?|-+|\.+|\*+|-\.-|MM"
    r"|#[A-Z/0]+[!?]|#+"  # a spreadsheet's errors
)
_DASHES = str.maketrans("−–‒‐‑’", "-----'")
_SPACED_CELL = re.compile(r'"((?:[^"]|"")*)"(?![^ \t])|([^ \t]+)')
_TRAILING_COMMENT = re.compile(r"[ \t]#(?: .*)?$")
LAT_LON = re.compile(r"[(\[]?(-?\d{1,3}\.\d+)°?, ?(-?\d{1,3}\.\d+)°?[)\]]?")
# Laboratories write a result below their limit of detection as <0.5, ND<0.5 or ND (<0.5), or as a bare word.
_UNDETECTED = r"N\.?D\.?|B\.?D\.?L?\.?|[LM]O?[DQ]L?|DL|RL|non-? ?detect|not detected"
_BELOW_LIMIT = re.compile(
    rf"(?:{_UNDETECTED})? ?\(?(?:<=?|≤) ?([\d.,]+(?:e[-+]?\d+)?)\)?(?: ?UJ?)?|(?:< ?)?(?:{_UNDETECTED})", re.I
)
DATE = re.compile(r"\d{4}[-/]\d\d(?:[-/]\d\d(?:[ T]\d\d.*)?)?")  # which sorts as text does
_MEASUREMENT = re.compile(
    r"[<>~≈$€£]? ?[-+−]?\d+([.,]\d+)?( ?([°º].*|%|[NSEW]|[kcm]?m|ft)| [^\W\d][\w/]{0,4})?"
    r"|\d+(:[\d.]+){1,2}[NSEW]|[NSEW] ?\d[\d.]*°.*"
)
_PART = r"(\d+(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"([NSEW]|[-+−]?) ?{_PART}(?: ?[°º˚d:-] ?| )?(?:(?<![\d.,]){_PART}(?: ?['′’´m:-] ?| )?"
    rf"""(?:(?<![\d.,]){_PART} ?(?:["″”s]|''|′′|’’)?)?)? ?([NSEW]?)"""
)
_RUN_IN = re.compile(r"(\d{2,3})(\d\d)?(\d\d(?:\.\d+)?)")  # 4030N or 0103015E
_SIGNS = re.compile(r"[NSEW°º˚]")


def _grammar(mark: str, groupers: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{groupers}]\d{{3}})+)"
    return re.compile(rf"[-+]?(?:{whole}(?:[{mark}]\d+)?|\d+\.(?<=[{mark}])|[{mark}]\d+)(?:[eEdD][-+]?\d+)?")


_GRAMMARS = {".": _grammar(".", ", '"), ",": _grammar(",", ". '")}
_PLAIN = {".": str.maketrans("dD", "ee", ", '"), ",": str.maketrans("dD,", "ee.", ". '")}


def split(line: str, delimiter: str) -> list[str]:
    """Return the cells of a line, without their quotes."""
    if delimiter == SPACES:
        return [quoted or bare for quoted, bare in _SPACED_CELL.findall(_TRAILING_COMMENT.sub("", line))]
    if '"' not in line:
        return line.split(delimiter)
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:  # a cell of enormous length
        return [line]


def is_missing(cell: str) -> bool:
    return _MISSING.fullmatch(cell.strip()) is not None


@functools.lru_cache(1 << 14)  # the search for a layout asks about the same cells many times
def to_number(cell: str, mark: str) -> float | None:
    """Return the number that a cell spells with this decimal mark, if it does."""
    text = cell.strip() if cell.isascii() else unicodedata.normalize("NFKC", cell).translate(_DASHES).strip()
    if text[:1] + text[-1:] == "()":  # negative, to an accountant
        text = "-" + text[1:-1]
    elif text.endswith("-"):
        text = "-" + text[:-1]
    if _GRAMMARS[mark].fullmatch(text):
        return float(text.translate(_PLAIN[mark]))
    if text.lower().lstrip("+-") in ("inf", "infinity", "∞"):
        return -math.inf if text[0] == "-" else math.inf
    return None


def any_number(cell: str) -> float | None:
    """Return the number that a cell spells with a decimal point, or else with a decimal comma."""
    return to_number(cell, ",") if (number := to_number(cell, ".")) is None else number


def is_number(cell: str) -> bool:
    return any_number(cell) is not None


def detection_limit(cell: str) -> str | None:
    """Return the "0.5" of a result such as "<0.5", or "" of one such as "ND". Any other cell gives None."""
    found = _BELOW_LIMIT.fullmatch(cell.strip())
    return None if found is None else found[1] or ""


def is_text(cell: str) -> bool:
    return not is_missing(cell) and not is_number(cell)


def is_measurement(cell: str) -> bool:
    """Tell a number, or one with a unit or a bound such as "12 m" or "<0.5", from a label or a date."""
    return is_number(cell) or bool(_MEASUREMENT.fullmatch(cell.strip()) or detection_limit(cell))


def _angle_parts(cell: str) -> re.Match[str] | None:
    return _ANGLE.fullmatch(" ".join(cell.split())) if len(cell) < 60 else None


def hemisphere_axis(cell: str) -> int | None:
    """Return 0 for an angle with E or W, and 1 for one with N or S."""
    letter = (found[5] or found[1]) if (found := _angle_parts(cell)) else ""
    return {"E": 0, "W": 0, "N": 1, "S": 1}.get(letter)


def to_degrees(cell: str, is_expected: bool) -> float | None:
    """Return the angle that a cell spells. Unless one `is_expected`, 10:30 is not: it may be a time."""
    found = _angle_parts(cell)
    if found is None or not (is_expected or _SIGNS.search(cell)):
        return None
    before, *texts, after = found.groups()
    texts = [text.replace(",", ".") for text in texts if text]
    may_be_run_in = is_expected and len(texts) == 1 and hemisphere_axis(cell) is not None
    if may_be_run_in and (run := _RUN_IN.fullmatch(texts[0])):
        texts = list(filter(None, run.groups()))
    parts = list(map(float, texts))
    is_negative = before in ("-", "−", "S", "W") or after in ("S", "W")
    if (
        (after and before not in ("", "+") and not (before in "-−" and after in "SW"))
        or not all(text.isdigit() for text in texts[:-1])
        or any(part > 60 for part in parts[1:])
    ):
        return None
    degrees = sum(part / 60**place for place, part in enumerate(parts))
    # A letter may follow an easting or a northing too.
    if degrees > (90 if hemisphere_axis(cell) == 1 else 360) and (is_expected or is_negative or parts[1:]):
        return None
    return -degrees if is_negative else degrees


def proven_marks(cells: Iterable[str]) -> list[str]:
    """Return the decimal mark of each cell that can be read with only one: 1,5 can, and 1,500 cannot."""
    marked = (detection_limit(cell) or cell for cell in cells if "." in cell or "," in cell)
    readings = ([mark for mark in ".," if to_number(cell, mark) is not None] for cell in marked)
    return [marks[0] for marks in readings if len(marks) == 1]


def as_text(item: Any) -> str:
    """Return a cell of any type as a text file would have it."""
    if isinstance(item, float | np.floating):
        return "" if item != item else str(item).removesuffix(".0")
    return "" if item is None else str(item)


def as_typed(cells: Sequence[str]) -> Any:
    """Return cells of text as an array of numbers, unless that would lose something, as it would of 007."""
    known = [cell for cell in cells if not is_missing(cell)]
    mark = "," if set(proven_marks(known)) == {","} else "."
    are_labels = any(re.fullmatch(r"-?(0\d+|\d{16,})", cell) for cell in known)
    if not known or are_labels or any(to_number(cell, mark) is None for cell in known):
        return np.array(cells, object)
    numbers = np.array([to_number(cell, mark) for cell in cells], float)
    return numbers.astype(np.int64) if all(cell.removeprefix("-").isdigit() for cell in cells) else numbers
