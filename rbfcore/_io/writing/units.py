"""The unit in a heading such as ``depth (m)``, as UDUNITS spells it. A remark in brackets is no unit."""

import datetime
import re
import unicodedata

from rbfcore._io.spelling import bracketed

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
    unit = unicodedata.normalize("NFKC", bracketed(name))
    if is_date(unit):
        return unit
    for spelling, usual in _SPELLINGS.items():
        unit = re.sub(spelling, usual, unit)
    return unit if len(unit) < 40 and _UNIT.fullmatch(unit) else None
