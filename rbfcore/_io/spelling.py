"""A column's name as text: its unit in brackets, and a form that is fit to write."""

import datetime
import itertools
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence

_PREFIXED = r"[pnumcdhkMG]?(?:m|g|s|l|L|Pa|bar|N|J|W|V|S|T|Hz|Gal|mol|Bq|Sv|Gy|ohm)|[mk]A|k?Wh|K"
_WORDS = (
    r"(?:kilo|centi|milli)?met(?:er|re)s?|ft|foot|feet|in|inch(?:es)?|mi|miles?|knots?|ha|t|psi|atm|pp[mb]v?"
    r"|sec|seconds?|min|minutes?|h|hr|hours?|d|days?|yr|years?|rad|radians?|degrees?|deg[CF]|percent|%"
    r"|degrees?_(?:north|east|C|F)|[kK]elvin|[cC]elsius"
)
_FACTOR = rf"(?:{_PREFIXED}|{_WORDS})(?:\^?-?\d)?"
_UNIT = re.compile(rf"1|(?:1/)?{_FACTOR}(?:[ ./*]{_FACTOR})*")
_SINCE = re.compile(r"(?:second|minute|hour|day)s since (\d{4}-\d\d-\d\d(?:[ T]\d\d:\d\d(?::\d\d)?Z?)?)")
_SPELLINGS = {
    r"(?:°|o|deg\.? ?)([CF])\b": r"deg\1",
    r"°|\bdeg\b": "degree",
    r"μ": "u",
    r"−": "-",
    r"·": " ",
    r"\bmgal\b": "mGal",
    r" ?/ ?": "/",
}


def bracketed(name: str) -> str:
    """Return what stands in brackets at the end of a name, which may be a unit."""
    found = re.search(r"[(\[]([^()\[\]]+)[)\]]$", name)
    return found[1].strip() if found else ""


def is_date(unit: str) -> bool:
    """Tell a unit such as "days since 2020-01-01"."""
    found = _SINCE.fullmatch(unit)
    try:
        return bool(found and datetime.datetime.fromisoformat(found[1]))
    except ValueError:
        return False


def is_length(unit: str) -> bool:
    return re.fullmatch(r"[numck]?m|(kilo|centi|milli)?met(er|re)s?|ft|foot|feet|in|mi", unit) is not None


def unit_of(name: str) -> str | None:
    """Return the unit in a heading such as ``depth (m)``, as UDUNITS spells it. A remark in brackets is no unit."""
    unit = unicodedata.normalize("NFKC", bracketed(name))
    if is_date(unit):
        return unit
    for spelling, usual in _SPELLINGS.items():
        unit = re.sub(spelling, usual, unit)
    return unit if len(unit) < 40 and _UNIT.fullmatch(unit) else None


def printable(name: str) -> str:
    """Return a name on one line, without control characters."""
    return " ".join("".join(c if c.isprintable() else " " for c in name).split())


def distinct(names: Sequence[str], taken: Sequence[str] = (), key: Callable[[str], str] = str) -> list[str]:
    """Return the names with a number after each whose `key` repeats that of another, or of one that is `taken`."""
    found, keys = [], set(map(key, taken))
    for name in names:
        spellings = (f"{name}_{n}" if n > 1 else name for n in itertools.count(1))
        found.append(next(new for new in spellings if key(new) not in keys))
        keys.add(key(found[-1]))
    return found


def plural(noun: str, count: int) -> str:
    return noun if count == 1 else f"{noun}s"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {plural(noun, count)}"


def quoted(texts: Iterable[str]) -> str:
    return listed(list(map(repr, texts)), 20)


def listed(texts: Sequence[str], shown: int = 12) -> str:
    return ", ".join([*texts[:shown], "..."] if len(texts) > shown else texts)
