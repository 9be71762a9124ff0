"""How a table is laid out: its delimiter, its header, where its rows start and end, and which columns are numbers."""

import itertools
import math
import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from rbfcore._data.names import map_pairs
from rbfcore._io.reading.cells import LAT_LON, SPACES, is_measurement, is_missing, is_number, is_text, split
from rbfcore._io.reading.lines import Lines
from rbfcore._io.spelling import counted, printable
from rbfcore._util.warning import warn

DELIMITERS = ("\t", ";", "|", ",", SPACES)  # commas and spaces have other uses, so come last
_MOST_FOOTNOTES = 20
_SUMMARY = re.compile(
    r"((grand|overall) )?(totals?|totale|totaal|sum|summe|suma|soma|somme|gesamt|mean|average|avg|median|mittelwert"
    r"|moyenne|promedio|min(imum)?|max(imum)?|count|st(d|andard)?\.? ?dev(iation)?|std|итого|всего|合计|合計)"
    r"\.?( ?\(.*\))?:?",
    re.IGNORECASE,
)
_HEAD = 100  # lines or comments, among which the names are looked for
_CUT_OFF = re.compile(r"[\d.,:]+ [NSEW]|\d+([-/.])\w+\1\d+ \d\d?:\d\d\S*")
_UNIT = re.compile(
    r"[(\[].*[)\]]|°.?|%|[kcmµnd]?(m|g|s|l|pa|gal|t|v)[23²³]?|\w+/\w+|ft|feet|deg\w*|met(er|re)s?|pp[mb]|units?"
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
    head = [*lines.only(slice(_HEAD)), *list(lines.comments.values())[:_HEAD]]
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


def names_a_map(cells: list[str]) -> bool:
    """Tell a line with the names of two coordinates, which is almost surely the header."""
    return any(pair.is_clear for pair in map_pairs([cell.strip() for cell in cells]))


def _is_heading(cells: list[str], numeric: list[int]) -> bool:
    """Tell whether a line has names over the numbers. Some may be whole numbers, such as years."""
    over = [cells[index].strip() for index in numeric if index < len(cells)]
    words = sum(is_text(cell) and not is_measurement(cell) for cell in over)
    numbers = [cell for cell in over if is_measurement(cell)]
    if words < 2:  # alone among empty cells, a word is a title
        return words == 1 and not numbers and all(over[1:])
    return words > len(numbers) or all(cell.isdigit() for cell in numbers)


def _spaced_readings(line: str) -> list[list[str]]:
    """Return the ways to cut a header at its spaces, where names may have spaces of their own."""
    line = re.sub(r"^\s*[*!]\s", "", line)  # a rarer mark of a comment
    with_units = re.findall(r"[^\s(\[]+(?:\s*[(\[].*?[)\]])?", line)
    return [split(line, SPACES), re.split(r"\s{2,}|\t", line.strip()), with_units, line.split(",")]


def _continuations(columns: list[list[str]]) -> list[int]:
    """Return the columns that a space has cut off the one before: a hemisphere, or the time after a date."""
    return [
        index
        for index, (before, cells) in enumerate(itertools.pairwise(columns), 1)
        if before and cells and all(_CUT_OFF.fullmatch(f"{before[0]} {cell}") for cell in cells[:20])
    ]


def _names_in(line: str, delimiter: str, columns: list[list[str]], numeric: list[int]) -> list[str] | None:
    """Return a line's cells, if they are as many as the columns."""
    readings = _spaced_readings(line) if delimiter == SPACES else [split(line, delimiter)]
    for names in readings:
        if len(names) == len(columns):
            return names
    names = readings[0]
    if delimiter == SPACES and (ends := _continuations(columns)):
        unnamed = iter(names)
        spread = ["" if index in ends else next(unnamed, None) for index in range(len(columns))]
        whole = [name for name in spread if name is not None]
        if next(unnamed, None) is None and len(whole) > numeric[-1]:
            return whole
    if len(names) == len(columns) - 1 and all(line[end] == '"' for end in (0, -1)):
        return ["", *names]  # R gives the column of row names no heading
    if delimiter != SPACES:
        # A bulletin repeats its last columns for each further author.
        has_tail = len(names) < len(columns) and len(names) not in numeric
        angles = [pair.columns for pair in map_pairs(names) if pair.are_angles] if has_tail else []
        if any(set(pair) <= set(numeric) for pair in angles):
            return names
        return names if len(names) > numeric[-1] and not any(columns[len(names) :]) else None
    # Words in a last column of notes, or none there, make the rows longer or shorter than the header.
    has_notes = 1 < len(names) < len(columns) and len(names) - 1 not in numeric and numeric[0] < len(names)
    return names if has_notes else None


def _rank(names: list[str], numeric: list[int]) -> tuple[bool, bool]:
    """Prefer a line of names to one of units, and to one that names groups of columns."""
    over = [names[index].strip().lower() for index in numeric if index < len(names)]
    units = sum(_UNIT.fullmatch(name) is not None or is_missing(name) for name in over)
    return 2 * units <= len(over), len(set(filter(None, over))) >= len(over) - (over[0] == "")


def _first_row(lines: Lines, delimiter: str, numeric: list[int]) -> int:
    """Return the first line that has at least half of a row's numbers."""
    for index, line in enumerate(lines):
        cells = split(line, delimiter)
        over = [cells[column] for column in numeric if column < len(cells)]
        count = sum(map(is_measurement, over))
        is_whole = len(over) == len(numeric) and not any(map(is_text, over))
        if count and (is_whole or 2 * count > len(numeric)) and not _is_heading(cells, numeric):
            return index
    return len(lines)


def _header_in_comments(lines: Lines, first: int, delimiter: str, width: int) -> tuple[int, list[str]] | None:
    """Return the number and the names of the last comment above the rows that names coordinates."""
    above = [number for number in lines.comments if number < lines.numbers[first]]
    for number in sorted(above, reverse=True)[:_HEAD]:
        line = re.sub(r"^\w+( \w+)?:\s", "", lines.comments[number])  # as after "Columns:"
        for names in (split(line, delimiter), *_spaced_readings(line)):
            if len(names) == width and names_a_map(names):
                return number, names
    return None


def _find_header(
    lines: Lines, delimiter: str, columns: list[list[str]], numeric: list[int]
) -> tuple[int, list[str] | None, str]:
    """Return where the rows start, the names if there are any, and their line."""
    first = _first_row(lines, delimiter, numeric)

    def best(choices: list[tuple[int, str]]) -> tuple[int, list[str], str] | None:
        found = [
            (names_a_map(names), _rank(names, numeric), index, names, line)
            for index, line in choices
            if (names := _names_in(line, delimiter, columns, numeric)) and _is_heading(names, numeric)
        ]
        if not found:
            return None
        *_, index, names, line = max(found)
        return _past_units(lines, delimiter, index + 1, first), names, line

    if header := best([(index, lines[index]) for index in range(max(first - 4, 0), first)]):
        return header
    near = min(first, len(lines) - 1)
    comment = lines.comments.get(int(lines.numbers[near]) - 1)
    header = best([(first - 1, comment)] if comment else [])
    is_sure = header and names_a_map(header[1])
    if not is_sure and (further := _header_in_comments(lines, near, delimiter, len(columns))):
        start = int(np.searchsorted(lines.numbers, further[0]))
        return _past_units(lines, delimiter, start, first), further[1], ""
    if header:
        return header
    if first < len(lines) and _is_count(lines, delimiter, first, len(columns)):
        return first + 1, None, ""
    if first:
        _check_title(lines, delimiter, first - 1, columns)
    elif [cell for cell in split(lines[0], delimiter) if cell] == list(map(str, range(max(len(numeric), 3)))):
        warn(f"{lines.place(0)}: read as data; if it numbers the columns, pass --header")
    return first, None, ""


def _is_count(lines: Lines, delimiter: str, index: int, width: int) -> bool:
    """Tell a line of whole numbers that gives the number of the rows below it, and does not look like them."""
    cells = [cell.strip() for cell in split(lines[index], delimiter) if cell.strip()]
    count = len(lines) - index - 1
    if count < 3 or not all(cell.isdecimal() and len(cell) < 12 for cell in cells):
        return False
    if len(cells) != width:
        return count in (*map(int, cells), math.prod(map(int, cells)))
    if count not in map(int, cells):
        return False
    where, place = lines.place(index), list(map(int, cells)).index(count)
    rows = (split(line, delimiter) for line in lines.only(slice(index + 1, None)).sample())
    if any(cell.strip(" -").isdecimal() for row in rows for cell in row[place : place + 1]):
        if count > 20:  # among small whole numbers, it is likelier to be chance
            warn(f"{where}: read as data; if it gives the number of rows, pass --skip {lines.numbers[index]}")
        return False
    warn(f"{where} was skipped, since it gives the number of rows; if it is a point, write {count}.0 there")
    return True


def _past_units(lines: Lines, delimiter: str, start: int, first: int) -> int:
    """Skip the lines below a header that have no number at all. The others are rows, perhaps faulty."""
    while start < first and not any(map(is_number, split(lines[start], delimiter))):
        start += 1
    return start


def _check_title(lines: Lines, delimiter: str, index: int, columns: list[list[str]]) -> None:
    """Refuse to take for a title what may be a header that does not fit, or a faulty row."""
    cells = [cell for cell in split(lines[index], delimiter) if cell.strip()]
    where = lines.place(index)
    may_be_halves = delimiter == "," and len(columns) == 2 and all(cell.isdigit() for cell in columns[1])
    if len(cells) < len(columns) and all(cell.strip().isdecimal() for cell in cells) and not may_be_halves:
        return  # sizes
    if len(cells) == len(columns) and any(map(is_number, cells)) and delimiter != SPACES:
        raise ValueError(f"{where}: a mix of text and numbers; if it holds the names, pass --header")
    is_prose = any(len(cell.split()) > 2 for cell in cells) or lines.numbers[index] + 1 not in lines.numbers
    if is_prose and len(cells) > 1 and delimiter != SPACES:
        warn(f"{where} was skipped as a title: it has {len(cells)} cells, and the rows have {len(columns)}")
    elif (len(cells) > 1 and delimiter != SPACES) or (may_be_halves and " " not in cells[0].strip()):
        fault = f"{where} has {counted(len(cells), 'name')}, but the rows have {len(columns)} cells. "
        if delimiter == ",":
            fault += "Commas cannot be both delimiter and decimal mark: use semicolons. "
        raise ValueError(f"{fault}If that line is a title, pass --skip {lines.numbers[index]}")
    if delimiter == SPACES and any(map(is_number, cells)) and len(cells) == len(columns):
        warn(f"{where} was skipped as a title, although it is as wide as a row")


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
        start, names, line = _find_header(lines, delimiter, columns, numeric)
    else:
        line = lines.comments.get(header) or lines[start - 1]
        names = _names_in(line, delimiter, columns, numeric)
        if names is None:
            raise ValueError(f"{lines.source}, line {header}: the names do not fit {len(columns)} columns")
        start = _past_units(lines, delimiter, start, start + 1)
    rows = lines.only(slice(start, None))
    # Files that were joined end to end repeat their header.
    return layout_of_rows(rows.without(rows.copies_of(line)) if line else rows, names, delimiter)
