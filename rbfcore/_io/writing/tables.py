"""CSV, in the shortest digits that read back exactly, and Parquet with the same columns."""

import csv
import functools
import io
import re
import unicodedata
from pathlib import Path
from typing import Any

import numpy as np

from rbfcore._io.reading.cells import is_missing, is_number
from rbfcore._io.reading.formats import parquet
from rbfcore._io.result import Carried, Result
from rbfcore._io.spelling import distinct
from rbfcore._util.arrays import Floats

_CHUNK = 1 << 14
# Quotes keep a spreadsheet that splits at semicolons from finding a formula, and a reader from finding a comment.
_NEEDS_QUOTES = re.compile(r";|(^|\0)[#%>]")


def as_lines(rows: Floats, delimiter: str, gap: str = "NaN") -> bytes:
    """Return a line for each row of numbers."""
    import orjson  # five times as fast as repr

    text = orjson.dumps(np.ascontiguousarray(rows), option=orjson.OPT_SERIALIZE_NUMPY)[2:-2] + b"\n"
    return text.replace(b"],[", b"\n").replace(b"null", gap.encode()).replace(b",", delimiter.encode())


def _inert(text: str) -> str:
    """Add the apostrophe that keeps a spreadsheet from running a text as a formula."""
    return f"'{text}" if unicodedata.normalize("NFKC", text).lstrip().startswith(tuple("=+-@")) else text


def _text_lines(rows: Any, delimiter: str) -> bytes:
    lines = io.StringIO()
    writer = functools.partial(csv.writer, lines, delimiter=delimiter, lineterminator="\n")
    plain, quoted = writer(), writer(quoting=csv.QUOTE_ALL)
    for cells in rows:
        (quoted if _NEEDS_QUOTES.search("\0".join(cells)) else plain).writerow(cells)
    return lines.getvalue().encode(errors="replace")


def _cells(column: Floats | Carried, part: slice) -> list[str]:
    if isinstance(column, Carried):
        written = {c: c if is_number(c) or is_missing(c) else _inert(c) for c in set(column.cells[part])}
        return [written[cell] for cell in column.cells[part]]
    return as_lines(column[part, None], ",").decode().split()


def write_csv(result: Result, stream: Any, delimiter: str = ",") -> None:
    result = result.flat()
    names, columns = zip(*result.columns(), strict=True)
    stream.write(_text_lines([list(map(_inert, names))], delimiter))
    for start in range(0, len(result.targets), _CHUNK):
        part = slice(start, start + _CHUNK)
        if result.carried:
            stream.write(_text_lines(zip(*(_cells(each, part) for each in columns), strict=True), delimiter))
        else:
            stream.write(as_lines(np.hstack([result.targets[part], result.values[part]]), delimiter))


def _array(column: Any) -> Any:
    if not isinstance(column, Carried):
        return column
    try:
        return parquet.library().array(column.typed) if isinstance(column.typed, np.ndarray) else column.typed
    except (ValueError, TypeError, OverflowError):  # a column of a sheet may mix numbers and text
        return column.cells


def write_parquet(result: Result, path: Path) -> None:
    pyarrow, (names, columns) = parquet.library(), zip(*result.flat().columns(), strict=True)
    pyarrow.parquet.write_table(pyarrow.table(list(map(_array, columns)), distinct(names)), path)
