"""Formats of text that declare their names in a way of their own: GSLIB, Geosoft XYZ and Tecplot."""

import itertools
import math
import re
from typing import NamedTuple

import numpy as np

from rbfcore._io.reading.cells import is_number, is_text, split
from rbfcore._io.reading.layout import TableLayout, find_delimiter, find_layout, layout_of_rows, names_a_map
from rbfcore._io.reading.lines import Lines, filled_lines
from rbfcore._util.warning import warn

_HEAD = 200
# Geosoft's
_MARKER = re.compile(r"(?i)\s*(line|li|tie|trend|base|test|random|special)[\s,]*[a-z]?\d[\w.:-]*[\s,]*")
# GSLIB's
_COUNT = re.compile(r"\s*(\d{1,4})(\s.*)?")  # the sizes of a grid may follow
# Tecplot's
_REMEDY = "save it with DATAPACKING=POINT"
_QUOTED = r'"[^"]*"'
_VARIABLES = re.compile(
    rf"(?:^|[\s,])VARIABLES\s*=((?:{_QUOTED}|[^\"])*?)(?=\b(?:ZONE|\w*AUXDATA|TEXT|TITLE)\b|$)", re.I
)
_NAME = re.compile(r""""([^"]*)"|'([^']*)'|([^\s,]+)""")
_NUMBERS = re.compile(r"\s*([-+.\d]|nan\b|inf\b)", re.IGNORECASE)


def gslib(lines: Lines) -> TableLayout | None:
    """Return the table of a GSLIB or Geo-EAS file: a title, the number of columns, a line for each name, and rows."""
    found = _COUNT.fullmatch(lines[1]) if len(lines) > 2 else None
    if not found or not 2 <= (width := int(found[1])) < len(lines) - 2:
        return None
    names = [lines[2 + column].strip() for column in range(width)]
    if not all(name and not all(map(is_number, re.split(r"[\s,;]+", name)[:2])) for name in names[:2]):
        return None
    rows = filled_lines(lines.only(slice(2 + width, None)))
    cells = rows[0].replace(",", " ").split() if len(rows) else []
    is_like_a_row = [sum(map(is_number, re.split(r"[\s,;]+", name))) > 1 for name in names]
    if len(cells) != width or 2 * sum(map(is_text, cells)) > width or 2 * sum(is_like_a_row) >= width:
        return None
    return layout_of_rows(rows, names)


def geosoft(lines: Lines) -> TableLayout | None:
    """Return the table of a Geosoft file: names in a comment after a slash, and "Line 10" over each run of rows."""
    head = lines.only(slice(_HEAD))
    if not any(_MARKER.fullmatch(line) or re.match(r"/(?!/)(\s|[^/]*$)", line) for line in head):
        return None
    slashed = np.flatnonzero(lines.leads == ord("/")).tolist()
    markers = [index for index in lines.worded() if _MARKER.fullmatch(lines[index])]
    rows = filled_lines(lines.without(slashed + markers))
    if not len(rows):
        return None
    delimiter = find_delimiter(rows)
    first = split(rows[0], delimiter)
    above = [lines[index] for index in slashed if lines.numbers[index] < rows.numbers[0]]
    # Two slashes are for the flight and the date.
    readings = [split(line.lstrip(" /"), delimiter) for line in above[::-1] if not line.startswith("//")]
    worded = [names for names in readings if all(is_text(n) and re.search(r"[^\W_]", n) for n in names)]
    fitting = [names for names in worded if len(names) == len(first)]
    if not fitting or all(map(is_text, first)):
        return find_layout(rows, delimiter, None)
    return layout_of_rows(rows, next(filter(names_a_map, fitting), fitting[0]), delimiter)


def _cells(line: str) -> list[str]:
    return line.replace(",", " ").split()


class _Zone(NamedTuple):
    """What the header of a zone declares."""

    size: int | None  # in points
    is_in_blocks: bool  # with all of one variable before the next
    has_elements: bool


def _zone(header: str, where: str) -> _Zone:
    bare = re.sub(_QUOTED, "_", header).upper()
    if "VARSHARELIST" in bare or "CELLCENTERED" in bare or "PASSIVEVARLIST" in bare:
        raise ValueError(f"{where}: this Tecplot zone does not list whole points; {_REMEDY}")
    settings = dict(re.findall(r"(\w+)\s*=\s*(\w+)", bare))
    sizes = [settings[key] for key in ("N", "NODES") if key in settings][:1]
    sizes = sizes or [settings[key] for key in "IJK" if key in settings]
    has_size = sizes and all(size.isdecimal() and len(size) < 12 for size in sizes)
    is_in_blocks = "BLOCK" in settings.get("F", "") + settings.get("DATAPACKING", "")
    has_elements = "E" in settings or "ELEMENTS" in settings
    return _Zone(math.prod(map(int, sizes)) if has_size else None, is_in_blocks, has_elements)


def _from_blocks(rows: Lines, zone: _Zone, width: int) -> tuple[list[list[str]], list[int]]:
    """Return the points of a zone, and the line of each one's first number."""
    numbered = zip(rows, rows.numbers.tolist(), strict=True)
    cells, count = [(cell, number) for line, number in numbered for cell in _cells(line)], zone.size
    if not count or len(cells) < count * width or (len(cells) > count * width and not zone.has_elements):
        raise ValueError(f"{rows.place(0)}: {len(cells):,} numbers do not fit this zone's size and VARIABLES")
    points = [[cell for cell, _ in cells[point : count * width : count]] for point in range(count)]
    return points, [number for _, number in cells[:count]]


def _unwrapped(rows: Lines, width: int) -> Lines:
    """Return one line for each point, where each runs over several."""
    cells = [_cells(line) for line in rows]
    starts = np.cumsum([0, *map(len, cells)])
    flat, firsts = list(itertools.chain(*cells)), np.arange(0, starts[-1], width)
    if starts[-1] % width or not np.isin(firsts, starts).all():
        raise ValueError(f"{rows.source}: the rows do not match the {width} VARIABLES")
    numbers = rows.numbers[np.searchsorted(starts, firsts)]
    return Lines.from_rows(rows.source, [flat[first : first + width] for first in firsts], numbers)


def tecplot(lines: Lines) -> TableLayout | None:
    """Return the table of a Tecplot file: VARIABLES, then zones of rows or blocks. PIV programs write it too."""
    if not any(re.search(r"(?i)(^|[\s,])VARIABLES\s*=", line) for line in lines.only(slice(_HEAD))):
        return None
    lines = filled_lines(lines)
    is_quoted = np.frombuffer(lines.content, np.uint8)[lines.spans[:, 0]] == ord('"')
    is_row = np.isin(lines.leads, list(b"+-.0123456789")) & ~is_quoted
    is_row[[index for index in lines.worded() if _NUMBERS.match(lines[index])]] = True
    # Runs of other lines and runs of rows take turns.
    edges = np.flatnonzero(np.diff(is_row, prepend=False, append=False)).tolist()
    variables = _VARIABLES.search(" ".join(lines.only(slice(edges[0])))) if edges else None
    if variables is None:
        return None
    names = ["".join(groups) for groups in _NAME.findall(variables[1])]
    if len(names) < 2:
        return None
    head = lines.only(slice(edges[0], edges[0] + len(names)))
    first = itertools.accumulate(len(_cells(line)) for line in head)
    per_point = next((count for count, total in enumerate(first, 1) if total >= len(names)), 1)
    points, numbers = list[list[str]](), list[int]()
    for before, start, end in zip([0, *edges[1::2]], edges[::2], edges[1::2], strict=False):
        header = " ".join(lines.only(slice(before, start)))
        if before and not re.search(r"(?i)\bZONE\b", header):
            raise ValueError(f"{lines.place(before)} is neither a row nor a ZONE")
        zone = _zone(header, lines.place(start))
        if before and zone.is_in_blocks != bool(points):
            raise ValueError(f"{lines.source} mixes zones of points and of blocks; {_REMEDY}")
        if zone.is_in_blocks:
            found = _from_blocks(lines.only(slice(start, end)), zone, len(names))
            points, numbers = points + found[0], numbers + found[1]
        elif zone.size is not None and zone.has_elements:
            is_row[start + zone.size * per_point : end] = False  # the elements' corners
        elif (count := (end - start) // per_point) < (zone.size or 0):
            warn(f"{lines.place(start)}: this zone declares {zone.size:,} points but has {count:,}")
    if points:
        return layout_of_rows(Lines.from_rows(lines.source, points, numbers), names, "\t")
    rows = lines.only(is_row)
    if per_point > 1:
        return layout_of_rows(_unwrapped(rows, len(names)), names, "\t")
    return layout_of_rows(rows, names)
