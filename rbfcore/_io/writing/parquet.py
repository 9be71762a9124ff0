"""Parquet, with the columns that CSV would have. This needs the ``parquet`` extra."""

from typing import Any

from rbfcore._io.result import Carried, Result
from rbfcore._io.spelling import distinct
from rbfcore._util.extras import needs_extra


def library() -> Any:
    with needs_extra("parquet", "Parquet", "pyarrow"):
        import pyarrow
        import pyarrow.parquet
    return pyarrow


def _array(column: Any) -> Any:
    if not isinstance(column, Carried):
        return column
    if (numbers := column.numbers()) is None:
        return column.cells
    return (
        numbers.astype("int64") if all(cell.removeprefix("-").isdigit() for cell in column.cells) else numbers
    )


def write(result: Result, stream: Any) -> None:
    pyarrow, (names, columns) = library(), zip(*result.columns(), strict=True)
    pyarrow.parquet.write_table(pyarrow.table(list(map(_array, columns)), distinct(names)), stream)
