"""Excel and OpenDocument workbooks. This needs the ``excel`` extra."""

import dataclasses
import io
from typing import Any

from rbfcore._io.reading.cells import as_text
from rbfcore._io.reading.columnar import ColumnTable, choose_layer
from rbfcore._io.reading.content import ZIP
from rbfcore._io.reading.layout import find_layout
from rbfcore._io.reading.lines import Lines, filled_lines
from rbfcore._io.reading.table import Dialect, InputTable
from rbfcore._io.reading.text import TextTable
from rbfcore._util.extras import needs_extra

MAGIC = (ZIP, b"\xd0\xcf\x11\xe0")


def _item(cell: Any) -> Any:
    """Return None for an empty cell, and a whole number as an integer, which a workbook does not tell apart."""
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 2**53:
        return int(cell)
    return None if cell == "" else cell


def _table(rows: list[list[Any]], source: str, dialect: Dialect) -> InputTable:
    """Find the table as in a text, since a sheet may have a title, units and notes too, but keep its cells."""
    lines = Lines.from_rows(source, [list(map(as_text, row)) for row in rows], range(1, len(rows) + 1))
    lines = filled_lines(lines.only(slice(dialect.skip, None)))
    text = TextTable(find_layout(lines, "\t", dialect.header), dialect)
    body = [rows[line - 1] for line in text.lines]
    columns = [(name, [_item(row[index]) for row in body]) for index, name in enumerate(text.names)]
    table = ColumnTable(source, columns, len(body), "row", dataclasses.replace(dialect, skip=0, header=None))
    table.lines, table.numeric, table.has_header = text.lines, text.numeric, text.has_header
    table.usual_mark = dialect.decimal
    return table


def read(content: bytes, source: str, dialect: Dialect) -> InputTable:
    with needs_extra("excel", "reading a workbook", "python-calamine"):
        import python_calamine as calamine
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        visible = calamine.SheetVisibleEnum.Visible
        names = [s.name for s in book.sheets_metadata if s.visible == visible or s.name in dialect.layers]
        rows = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
    except calamine.CalamineError as error:
        fault = "is a damaged workbook, or an archive that needs unpacking"
        raise ValueError(f"{source} {fault} ({error})") from None
    sheets = {name: True for name in names if rows[name]}
    return choose_layer(source, sheets, lambda name, *how: _table(rows[name], *how), dialect, "sheet")
