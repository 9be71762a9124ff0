"""How a table is laid out: its delimiter, where its rows start and end, and which columns are numbers."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from rbfcore._io.reading.cells import LAT_LON, SPACES, is_measurement, is_missing, is_number, is_text, split
from rbfcore._io.reading.header import HEAD, find_header, names_a_map, names_in, past_units
from rbfcore._io.reading.lines import Lines
from rbfcore._io.spelling import printable
from rbfcore._util.warning import warn

DELIMITERS = ("\t", ";", "|", ",", SPACES)  # commas and spaces have other uses, so come last
_MOST_FOOTNOTES = 20
_SUMMARY = re.compile(
    r"((grand|overall) )?(totals?|totale|totaal|sum|summe|suma|soma|somme|gesamt|mean|average|avg|median|mittelwert"
    r"|moyenne|promedio|min(imum)?|max(imum)?|count|sd|st(d|andard)?\.? ?dev(iation)?|std|итого|всего|合计|合計)"
    r"\.?( ?\(.*\))?:?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class TableLayout:
    """What a sample of a file's lines shows."""

    delimiter: str
    rows: Lines
    names: list[str] | None
    columns: list[list[str]]  # each one's cells in the sample, less the missing ones
    numeric: list[int]


def _is_badly_cut(cell: str) -> bool:
    """Tell a cell such as "5;2" or "1,", which is numbers with another delimiter."""
    pieces = [piece for piece in re.split(r"[\s,;|]+", cell) if piece]
    return bool(pieces) and is_text(cell) and all(map(is_number, pieces)) and not LAT_LON.fullmatch(cell)


def find_delimiter(lines: Lines) -> str:
    """Return the delimiter of a header that fits the rows, or else the first that cuts most lines cleanly."""
    sample, clean = lines.sample(), {}
    sample = sample[len(sample) // 3 :][-60:]
    head = [*lines.only(slice(HEAD)), *list(lines.comments.values())[:HEAD]]
    for delimiter in DELIMITERS:
        rows = [split(line, delimiter) for line in sample]
        rows = [row for row in rows if len(row) > 1 and any(map(is_number, row))]
        cleanly_cut = [row for row in rows if not any(map(_is_badly_cut, row))]
        has_stray_marks = any(cell.strip()[-1:] in (",", ";") for row in rows[:1] for cell in row)
        # Cells with several numbers are a poor sign, but "40 30 15" may be a latitude.
        if delimiter != SPACES and 2 * len(cleanly_cut) < len(rows) and not has_stray_marks:
            width, count = Counter(map(len, rows)).most_common(1)[0]
            headers = (cells for line in head if len(cells := split(line, delimiter)) == width)
            if count > 0.9 * len(sample) and any(map(names_a_map, headers)):
                return delimiter
        rows = cleanly_cut
        if delimiter == "\t" and len({len(row) for row in rows}) > 1:
            filled = {sum(bool(cell.strip()) for cell in row) for row in rows}
            if len(filled) == 1 and not any(" " in cell.strip() for row in rows for cell in row):
                rows = []  # runs of tabs that line up the columns
        clean[delimiter] = len(rows)
    most = max(clean.values())
    return next(delimiter for delimiter, count in clean.items() if 2 * count >= most) if most else SPACES


def _profile(lines: Lines, delimiter: str) -> tuple[list[list[str]], list[int]]:
    """Return the cells of each column in a sample of the rows, and the numeric columns."""
    rows = [split(line, delimiter) for line in lines.sample()]
    counts = [sum(map(is_number, row)) for row in rows]
    votes: Counter[int] = Counter()
    for row, count in zip(rows, counts, strict=True):
        votes[len(row)] += count**2
    if not any(counts):
        raise ValueError(f"{lines.source} has no rows of numbers; its last line is {lines[-1][:60]!r}")
    width = votes.most_common(1)[0][0]
    rows = [row for row, count in zip(rows, counts, strict=True) if count and len(row) >= width]
    columns = [[row[index] for row in rows if not is_missing(row[index])] for index in range(width)]
    numeric = [i for i, cells in enumerate(columns) if 3 * sum(map(is_measurement, cells)) > len(cells)]
    if not numeric:
        raise ValueError(f"{lines.source} has no column of numbers; it may need --delimiter")
    return columns, numeric


def _without_footer(rows: Lines, delimiter: str, columns: list[list[str]], numeric: list[int]) -> Lines:
    """Drop the last lines if they are totals, or prose such as "312 stations" or a copyright."""

    def is_summary(line: str) -> bool:
        cells = zip(split(line, delimiter), columns, strict=False)
        # A word that other rows have too is a kind of sample, as in "total" and "dissolved".
        words = [cell.strip() for cell, others in cells if is_text(cell) and others.count(cell) < 2]
        return len(words) == 1 and _SUMMARY.fullmatch(words[0]) is not None

    def is_prose(line: str) -> bool:
        cells = [cell for cell in split(line, delimiter) if not is_missing(cell)]
        numbers = sum(map(is_measurement, cells))
        if delimiter != SPACES:
            # A lone word where the rows have their labels may be a row without its numbers.
            is_row = numeric[0] > 0 and delimiter in line and not any(" " in cell for cell in cells)
            return len(cells) == 1 and not numbers and not is_row
        has_few = numbers < len(cells) and 2 * numbers <= len(numeric)
        return has_few and (not numbers or len(cells) <= numeric[-1])

    count, most = 0, min(_MOST_FOOTNOTES, len(rows) - 1)
    while count < most and (is_prose(rows[-1 - count]) or is_summary(rows[-1 - count])):
        count += 1
    if count:
        warn(f"{rows.source} was read up to line {rows.numbers[-count - 1]}; {rows[-count][:40]!r} is no row")
    return rows.only(slice(len(rows) - count))


def layout_of_rows(rows: Lines, names: list[str] | None, delimiter: str | None = None) -> TableLayout:
    """Return the layout of lines that are known to be the rows."""
    if not len(rows):
        raise ValueError(f"{rows.source} has no rows of numbers below its header")
    delimiter = delimiter or find_delimiter(rows)
    columns, numeric = _profile(rows, delimiter)
    if names is not None:
        names = list(map(printable, names))
        columns = (columns + [[] for _ in names])[: len(names)]
        numeric = [index for index in numeric if index < len(names)]
        if not numeric:
            raise ValueError(f"{rows.source} has no numbers below its names")
    return TableLayout(delimiter, _without_footer(rows, delimiter, columns, numeric), names, columns, numeric)


def find_layout(lines: Lines, delimiter: str | None, header: int | None) -> TableLayout:
    """Work out a table's layout. `header` is the number of the line of names, if the user gave it."""
    start = 0
    if not len(lines):
        raise ValueError(f"{lines.source} is empty" + (", but for comments" if lines.comments else ""))
    if header is not None:
        start = int(np.searchsorted(lines.numbers, header, "right"))
        if header not in lines.numbers and not lines.comments.get(header):
            raise ValueError(f"{lines.source} has no names on line {header}")
        if start == len(lines):
            raise ValueError(f"{lines.source} has no rows of numbers below its header")
    if delimiter is None and (told := re.fullmatch(r'"?sep=([^"])"?\s*', lines[0])):
        delimiter = told[1]
    body = lines.only(slice(start, None))
    delimiter = delimiter or find_delimiter(body)
    columns, numeric = _profile(body, delimiter)
    if header is None:
        start, names, line = find_header(lines, delimiter, columns, numeric)
    else:
        line = lines.comments.get(header) or lines[start - 1]
        names = names_in(line, delimiter, columns, numeric)
        if names is None:
            raise ValueError(f"{lines.source}, line {header}: the names do not fit {len(columns)} columns")
        start = past_units(lines, delimiter, start, start + 1)
    rows = lines.only(slice(start, None))
    # Files that were joined end to end repeat their header.
    return layout_of_rows(rows.without(rows.copies_of(line)) if line else rows, names, delimiter)
