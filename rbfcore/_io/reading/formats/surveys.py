"""The text formats of geostatistics and geophysics: GSLIB and Geosoft XYZ."""

import re

import numpy as np

from rbfcore._io.reading.cells import is_number, is_text, split
from rbfcore._io.reading.header import names_a_map
from rbfcore._io.reading.layout import TableLayout, find_delimiter, find_layout, layout_of_rows
from rbfcore._io.reading.lines import Lines, filled_lines

_MARKER = re.compile(r"(?i)\s*(line|li|tie|trend|base|test|random|special)[\s,]*[a-z]?\d[\w.:-]*[\s,]*")
_HEAD = 200
_COUNT = re.compile(r"\s*(\d{1,4})(\s.*)?")  # the sizes of a grid may follow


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
