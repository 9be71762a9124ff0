"""What a table's columns are, by their names and cells: the axes of a map, labels, counters or constants."""

import functools
from collections.abc import Sequence

import numpy as np

from rbfcore._data.names import MapPair, is_angle, is_label, is_position, is_survey_mark, map_axis, map_pairs
from rbfcore._io.reading.cells import any_number, hemisphere_axis, to_degrees
from rbfcore._io.reading.table import InputTable
from rbfcore._util.arrays import Floats

Axis = tuple[int, bool] | None  # which axis of a map a column is, if any, and whether it is an angle


def axes_of(names: list[str]) -> list[Axis]:
    """Return what `Roles.axis_of` would of coordinates that have only names."""
    axes = [None if (axis := map_axis(name)) is None else (axis, is_angle(name)) for name in names]
    for pair in map_pairs(names)[:1]:
        axes[pair.across], axes[pair.up] = (0, pair.are_angles), (1, pair.are_angles)
    return axes


class Roles:
    """A sample of each column decides, and all of its cells are read only to confirm what the sample suggests."""

    def __init__(self, table: InputTable) -> None:
        self.table, self.names = table, table.names

    def sampled(self, column: int) -> Floats:
        found = map(any_number, self.table.samples[column])
        return np.array([number for number in found if number is not None and np.isfinite(number)])

    def _whole(self, column: int) -> Floats:
        try:
            return self.table.read([column])[:, 0]
        except ValueError:  # which matters only if the column is used
            return np.array([np.nan])

    def is_label(self, column: int) -> bool:
        """Tell whole numbers under a heading such as id, and beside a map's axes, the numbers of lines."""
        name, numbers = self.names[column], self.sampled(column)
        if is_survey_mark(name) and self.pairs and len(self.numeric) > 3:
            return True
        return self.table.has_header and is_label(name) and not ((numbers % 1 != 0) | (numbers < 0)).any()

    def is_counter(self, column: int) -> bool:
        """Tell a column that counts the rows from 0 or 1, unless its name says what it measures."""
        numbers = self.sampled(column)
        if len(numbers) < 4 or numbers[0] > 1 or (np.diff(numbers) < 1).any() or self.is_position(column):
            return False
        whole = self._whole(column)
        return whole[0] in (0, 1) and bool((np.diff(whole) == 1).all())

    def is_constant(self, column: int, size: float = 0) -> bool:
        """Tell a column of one number, but for the rounding of numbers of some `size`."""
        numbers = self.sampled(column)
        if len(numbers) < 3 or np.ptp(numbers) > 1e-12 * size:
            return False
        whole = self._whole(column)
        return bool(np.fmax.reduce(whole) - np.fmin.reduce(whole) <= 1e-12 * size)

    def is_copy(self, column: int) -> bool:
        """Tell the z of a layer's points where it only repeats one of the fields."""
        if column not in self.table.geometry or self.table.row_noun != "feature":
            return False
        z, fields = self.sampled(column), map(self.sampled, set(self.numeric) - set(self.table.geometry))
        return any(len(x) == len(z) and np.allclose(x, z) for x in fields)

    def is_position(self, column: int) -> bool:
        return is_position(self.names[column])

    def is_lattice(self, columns: Sequence[int]) -> bool:
        """Tell columns whose rows fill most of a regular grid."""
        counts = [len(np.unique(self._whole(column))) for column in columns]
        return min(counts) > 2 and 0.5 <= len(self.table.lines) / np.prod(counts, dtype=float) <= 1

    def measured(self, least: int) -> list[int]:
        """Return the numeric columns, less the labels if `least` remain."""
        kept = [column for column in self.numeric if not self.is_label(column)]
        return kept if len(kept) >= least else self.numeric

    @functools.cached_property
    def numeric(self) -> list[int]:
        """The columns of numbers, and those of angles under a name that says so. A geometry's come first."""

        def holds_angles(column: int) -> bool:
            cells = self.table.samples[column][:20]
            return 2 * sum(to_degrees(cell, True) is not None for cell in cells) > len(cells)

        named = (column for pair in map_pairs(self.names) if pair.are_angles for column in pair.columns)
        found = {*self.table.numeric, *filter(holds_angles, named)}
        return sorted(found, key=lambda column: (column not in self.table.geometry, column))

    def _by_hemispheres(self) -> list[MapPair]:
        found = {}
        for column in reversed(self.numeric):
            axes = {hemisphere_axis(cell) for cell in self.table.samples[column][:20]}
            if len(axes) == 1:
                found[axes.pop()] = column
        if 0 not in found or 1 not in found:
            return []
        are_angles = abs(to_degrees(self.table.samples[found[1]][0], False) or np.inf) <= 90
        return [MapPair(found[0], found[1], are_angles, 0)]

    def is_out_of_range(self, pair: MapPair) -> bool:
        """Tell longitudes and latitudes that are not in degrees, as 403015 for 40°30′15″ is not."""
        return pair.are_angles and bool(np.mean([0, *(abs(self.sampled(pair.up)) > 90)]) > 0.5)

    @functools.cached_property
    def pairs(self) -> list[MapPair]:
        """The columns that could be a map's axes, the best first."""
        table = self.table
        found = map_pairs([name if column in self.numeric else "" for column, name in enumerate(self.names)])
        zones = [table.samples[column] for column, name in enumerate(self.names) if "zon" in name.lower()]
        has_zones = any(len(set(cells)) > 1 for cells in zones)

        def is_index(column: int) -> bool:
            """A PIV export may give each vector's place on its lattice, then in pixels, and then in millimetres."""
            x = self.sampled(column)
            return "pix" in self.names[column] or (len(x) > 0 and x[0] in (0, 1) and not (x % 1).any())

        def faults(pair: MapPair) -> tuple[object, ...]:
            is_blank = all(len(set(table.samples[column])) == 1 for column in pair.columns)
            is_no_place = self.is_out_of_range(pair) or all(map(is_index, pair.columns))
            filled = min(len(table.samples[column]) for column in pair.columns)
            return is_blank, pair.ambiguity, is_no_place, has_zones and not pair.are_angles, -filled

        named = [pair for pair in sorted(found, key=faults) if pair.across not in table.geometry]
        if not table.geometry:
            return named or self._by_hemispheres()
        x, y, *_ = table.geometry
        return [MapPair(x, y, not self.names[x].endswith("x"), 0), *named]

    def axis_of(self, column: int) -> Axis:
        for pair in self.pairs:
            if column in pair.columns and pair.is_clear:
                return pair.columns.index(column), pair.are_angles
        return None if (axis := map_axis(self.names[column])) is None else (axis, False)
