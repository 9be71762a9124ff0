"""Targets that come from a table."""

import dataclasses
from dataclasses import dataclass

from rbfcore._cli.messages import Locator, in_file
from rbfcore._cli.rows import read_positions
from rbfcore._io.reading.table import InputTable
from rbfcore._io.result import Carried
from rbfcore._io.spelling import distinct
from rbfcore._util.arrays import Floats


@dataclass(frozen=True)
class Places:
    """Targets, with where they came from and the columns that go with them."""

    points: Floats
    locate: Locator
    crs: str | None = None
    carried: list[Carried] = dataclasses.field(default_factory=list)

    def carried_beside(self, names: list[str]) -> list[Carried]:
        """Return the carried columns, under names that differ from these of the result."""
        own = (f"target_{column.name}" if column.name in names else column.name for column in self.carried)
        return [
            old._replace(name=new) for old, new in zip(self.carried, distinct(list(own), names), strict=True)
        ]


def read_places(table: InputTable, axes: list[int], keep_columns: bool) -> Places:
    others = [
        column
        for column, name in enumerate(table.names)
        if keep_columns and column not in axes and (name or not table.is_empty(column))
    ]
    carried = [
        Carried(table.names[column] or f"column{column + 1}", cells, column < min(axes))
        for column, cells in zip(others, table.texts(others) if others else [], strict=True)
    ]
    crs = table.crs if set(table.geometry[:2]) <= set(axes) else None
    return Places(read_positions(table, axes), in_file(table, table.lines), crs, carried)
