"""Columns that are told apart by their places on the line, since cells have spaces in them or are blank."""

import itertools
import re

import numpy as np

from rbfcore._io.reading.cells import SPACES, is_measurement, is_missing, split
from rbfcore._io.reading.layout import TableLayout, find_delimiter, layout_of_rows, names_a_map
from rbfcore._io.reading.lines import Lines
from rbfcore._io.reading.table import sampled_rows

_HEAD = 100
_WIDEST = 2000


def _count_numbers(line: str) -> int:
    return sum(map(is_measurement, line.split()))


def _starts(header: str, rows: list[str]) -> list[int]:
    """Return where the columns start: after each gap that runs through the header and all the rows."""
    width = max(map(len, [header, *rows]))
    letters = np.array([line.ljust(width) for line in (header, *rows)]).view(np.uint32).reshape(-1, width)
    is_named, is_used = letters[0] != ord(" "), (letters[1:] != ord(" ")).any(axis=0)
    edges = np.flatnonzero(np.diff(is_named | is_used, prepend=False, append=False)).reshape(-1, 2).tolist()
    # Without a name, a piece is the end of the last column's text; without cells, it is the end of its name.
    return [0] + [
        start
        for (_, before), (start, end) in itertools.pairwise(edges)
        if is_named[start:end].any() and (is_used[start:end].any() or start > before + 1)
    ]


def layout(lines: Lines) -> TableLayout | None:
    """Return the table, if it has a header with coordinates, and rows that line up but differ in their words."""
    head = dict(zip(lines.numbers[:_HEAD].tolist(), lines, strict=False))
    sample = lines.sample()
    widths = {len(split(line, SPACES)) for line in sample if _count_numbers(line) >= 3}
    if len(widths) < 2 or any("\t" in line for line in sample) or find_delimiter(lines) != SPACES:
        return None
    headers = [n for n, line in head.items() if not _count_numbers(line) and names_a_map(line.split())]
    if not headers or (lines.spans[:, 1] - lines.spans[:, 0]).max() > _WIDEST:
        return None
    header, below = head[headers[-1]], lines.only(lines.numbers > headers[-1])
    texts = list(below)
    full = [index for index, line in enumerate(texts) if _count_numbers(line) >= 2]
    if not full:
        return None
    between = range(full[0], full[-1] + 1)
    rows = [row for row in between if texts[row] != header and not re.fullmatch(r"[-=\s]+", texts[row])]
    cuts = list(itertools.pairwise([*_starts(header, [texts[index] for index in rows]), None]))
    names = [header[start:end].strip() for start, end in cuts]
    cells = [[texts[index][start:end].strip() for start, end in cuts] for index in rows]
    # A column with two numbers in a cell means that the header does not line up with the rows.
    for column in zip(*(cells[index] for index in sampled_rows(len(cells))), strict=True):
        known = [cell for cell in column if not is_missing(cell)]
        if 2 * sum(_count_numbers(cell) > 1 and not is_measurement(cell) for cell in known) > len(known):
            return None
    if not names_a_map(names):
        return None
    return layout_of_rows(Lines.from_rows(lines.source, cells, below.numbers[rows]), names, "\t")
