"""What a column's name says: whether it is an axis of a map, a height, a time or a label."""

import functools
import itertools
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

# The words for the axis that runs across a map, and for the one that runs up it.
_TERMS = {
    "degrees": (
        "longitude longitud longitudine longit long lon lng laenge lange langdgrad lengdegrad długosc "
        "stlo evlo boylam bujur долгота 经度 経度 經度 경도",
        "latitude latitud latitudine latit lat breite breddgrad breddegrad szerokosc "
        "stla evla enlem lintang широта 纬度 緯度 위도",
    ),
    "compass": (
        "easting eastings east este leste ost rechtswert ostwert",
        "northing northings north norte nord hochwert nordwert",
    ),
    "letters": ("x", "y"),
    "initials": ("e", "n"),
}
# These may also be a direction or a size, so they are sure only among `_PLACE_WORDS`.
_VAGUE_TERMS = re.compile(r"long|lae?nge|breite|długosc|szerokosc|east|l?este|ost|north|norte|nord")
_PLACE_WORDS = re.compile(
    r"\d+|[ck]?m|mm|[uμ]m|ft|feet|met(er|re)s?|px|pix|pixels?|deg|degrees?|dd|dec|decimal|dms|rad|radians?|in|of"
    r"|c?oords?|[ck]oordinat(es?)?|coordenada|loc|location|pos|position|points?|axis|cent(er|re|roid)|collar"
    r"|geo|geograficzna|gps|grid|map|proj|local|site|station|stn|well|utm|wgs|nad|gda|mga|amg|etrs|bng|osgb|nztm|lv|gk|rd"
)
_COMPASS_WORDS = re.compile(r"[nsew]|north|south|east|west")
# A name with one of these is a component of a vector, an error, or the far end of a well.
_QUANTITY_WORDS = re.compile(
    r"[uvd]|vel\w*|speed|wind|current|disp\w*|shift|offset|delta|diff|grad\w*|slope|force|flux|stress|strain|tau"
    r"|acc\w*|mag|field|normal|vort\w*|err\w*|std\w*|sd|sig|sigma|unc\w*|rms|var|prec\w*|res|size|max"
    r"|bottom|bh"
)
_HEIGHTS = {
    "down": re.compile(r"depth|dep|tvd|tvdss|tiefe|profondeur|profundidade?"),
    "up": re.compile(r"elev|elevation|height|alt|altitude|rl|hohe|hoehe"),
}
_PARAVIEW_Z = ("Points:2", "Points_2")
_TIME = re.compile(r"t|time|date|year|day|epoch")
_LABEL = re.compile(
    r"|#|(.*[ _]|f|object|point|station|site|well|event)?id|index|idx|no\.?|nr\.?|row|point|station|unnamed: \d+"
)
_SURVEY_MARK = re.compile(
    r"((flight|survey|tie) ?)?(line|flight|flt|tie|fid|fiducial)( ?(id|no|nr|num(ber)?))?"
)
_SERIAL = re.compile(
    r"(row|record|rec|point|node|sample|station|stn|site|well) ?(no|nr|num|number)|rownames?|index level \d+"
)


def without_unit(name: str) -> str:
    return re.sub(r"\s*[(\[].*[)\]]$", "", name)


def words_of(name: str) -> list[str]:
    """Cut a name at its marks, digits and capitals, and drop its accents."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:200])
    plain = "".join(c for c in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(c))
    return re.findall(r"\d+|[^\W\d_]+", unicodedata.normalize("NFC", plain).casefold())


class AxisName(NamedTuple):
    """One way to read a name as an axis of a map."""

    axis: int  # 0 across the map, 1 up it
    family: str
    rest: tuple[str, ...]  # the other words, which its partner should share
    is_sure: bool


def _remainder(word: str, term: str, family: str) -> str | None:
    """Return what is left of a word without a term at one end, as "utm" of "utmx"."""
    if word.startswith(term):
        left = word[len(term) :]
    elif word.endswith(term):
        left = word[: -len(term)]
    else:
        return None
    if left and family == "initials":
        return left if len(left) > 2 and _PLACE_WORDS.fullmatch(left) else None
    return None if family == "letters" and len(left) < 3 and not word.startswith(term) else left  # Vx, dy


@functools.lru_cache(4096)
def _readings(name: str) -> list[AxisName]:
    if numbered := re.fullmatch(r"Points[:_]([01])", name):  # ParaView
        return [AxisName(int(numbered[1]), "letters", (), True)]
    words, found = words_of(without_unit(name) or name), []
    for family, sides in _TERMS.items():
        terms = [(axis, term) for axis in (0, 1) for term in sides[axis].split()]
        for (axis, term), index in itertools.product(terms, range(len(words))):
            if (left := _remainder(words[index], term, family)) is None:
                continue
            rest = [*words[:index], *filter(None, [left]), *words[index + 1 :]]
            rest = [word for word in rest if word == left or not _COMPASS_WORDS.fullmatch(word)]
            if family != "letters":  # XLONG and YLAT
                rest = [word for word in rest if word != "xy"[axis]]
            if family == "degrees" and rest == ["d"] and words[0].startswith(term):  # LatD, and not dLat
                rest = ["deg"]
            if not any(map(_QUANTITY_WORDS.fullmatch, rest)):
                is_plain = len(term) > 1 and not _VAGUE_TERMS.fullmatch(term) and (not left or len(term) > 6)
                is_sure = is_plain or all(map(_PLACE_WORDS.fullmatch, rest))
                found.append(AxisName(axis, family, tuple(rest), is_sure))
            elif family == "degrees":  # field_latitude, or else latitude_error
                found.append(AxisName(axis, "qualified", tuple(rest), False))
    return found


def _alone(name: str) -> AxisName | None:
    """Return the reading that needs no partner to be believed."""
    return next((each for each in _readings(name) if each.is_sure and each.family != "initials"), None)


def map_axis(name: str) -> int | None:
    """Return 0 for a name that runs across a map, and 1 for one that runs up it."""
    return None if (reading := _alone(name)) is None else reading.axis


def is_angle(name: str) -> bool:
    """Tell the name of a longitude or a latitude."""
    return (reading := _alone(name)) is not None and reading.family == "degrees"


def is_reversed(name: str) -> bool:
    """Tell a longitude that is counted to the west, or a latitude to the south."""
    words = set(words_of(name))
    return bool(words & {"w", "west", "s", "south"}) and not words & {"e", "east", "n", "north"}


def is_radians(name: str) -> bool:
    return any(word in ("rad", "radian", "radians") for word in words_of(name))


class MapPair(NamedTuple):
    """Two columns whose names are those of a map's axes."""

    across: int
    up: int
    are_angles: bool
    # 0 for x and y or their like, 1 for E and N or slon and slat, 2 if the names may mean something else.
    ambiguity: int

    @property
    def is_clear(self) -> bool:
        return self.ambiguity < 2

    @property
    def columns(self) -> list[int]:
        return [self.across, self.up]


def map_pairs(names: Sequence[str]) -> list[MapPair]:
    """Return the pairs among some names, the surest first, and no name twice.

    Two names are a pair if they differ only in the axis, or if each is surely an axis.
    """
    sides: tuple[list[tuple[int, AxisName]], ...] = ([], [])
    for column, name in enumerate(names):
        for reading in _readings(name):
            sides[reading.axis].append((column, reading))
    found = []
    for across, x in sides[0][:200]:
        for up, y in sides[1][:200]:
            is_sure, are_alike = x.is_sure and y.is_sure, x.family == y.family
            families = {x.family, y.family}
            is_pair = (are_alike and x.rest == y.rest) or (is_sure and "initials" not in families)
            if is_pair and across != up:
                # A lat and a lon with the same affix vouch for each other.
                ambiguity = int("initials" in families) if is_sure else 1 if families == {"degrees"} else 2
                pair = MapPair(across, up, families <= {"degrees", "qualified"}, ambiguity)
                found.append((ambiguity, not are_alike, x.rest != y.rest, abs(across - up), across, pair))
    pairs: list[MapPair] = []
    for *_, pair in sorted(found):
        if not any(set(pair.columns) & set(other.columns) for other in pairs):
            pairs.append(pair)
    return pairs


def map_columns(names: Sequence[str], is_map: bool = False) -> list[int]:
    """Return which of some coordinates run across a map and up it.

    If no names say so, they are the first two, unless one is a time or a height and this may not be a map.
    """
    if pairs := map_pairs(names):
        return pairs[0].columns
    is_section = not is_map and any(is_time(name) or height_direction(name) for name in names[:2])
    return [0, 1] if len(names) > 1 and not is_section else []


def is_transposed(names: Sequence[str]) -> bool:
    return map_columns(names) == [1, 0]


def are_degrees(names: Sequence[str]) -> bool:
    """Tell whether these include a longitude and a latitude, and not in radians."""
    pairs = map_pairs(names)
    return bool(pairs) and pairs[0].are_angles and not is_radians(names[pairs[0].across])


def _subject(name: str) -> str:
    """Return a name without its unit, and without the words that only say that it is a position."""
    return " ".join(word for word in words_of(without_unit(name)) if not _PLACE_WORDS.fullmatch(word))


def is_z(name: str) -> bool:
    return bool(re.fullmatch(r"z(loc|location|coord|pos|collar)?", _subject(name))) or name in _PARAVIEW_Z


def height_direction(name: str) -> str | None:
    """Return "up" or "down" for the name of a vertical axis."""
    ways = (way for way, terms in _HEIGHTS.items() if terms.fullmatch(_subject(name)))
    return "up" if is_z(name) else next(ways, None)


def is_time(name: str) -> bool:
    return any(map(_TIME.fullmatch, words_of(without_unit(name))[:1]))


def is_position(name: str) -> bool:
    """Tell the name of anything that could be a coordinate."""
    return map_axis(name) is not None or height_direction(name) is not None or is_time(name)


def is_label(name: str) -> bool:
    """Tell the name of a column that identifies the rows."""
    return bool(_LABEL.fullmatch(name.lower()) or _SERIAL.fullmatch(" ".join(words_of(name))))


def is_survey_mark(name: str) -> bool:
    """Tell the name of a survey's line, flight or fiducial."""
    return _SURVEY_MARK.fullmatch(" ".join(words_of(name))) is not None
