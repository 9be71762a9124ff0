"""What the command hands to the writers."""

import dataclasses
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rbfcore._data.grid import Grid, multiples
from rbfcore._data.names import map_columns
from rbfcore._util.arrays import Floats
from rbfcore._util.extras import optional_library

_MOST_LEVELS = 2000
contour_library = optional_library("contourpy", "gis", "--contours")


class Carried(NamedTuple):
    """A column of the input that goes into the output as it is."""

    name: str
    cells: list[str]
    typed: Any  # the same, as an array of NumPy's or Arrow's
    is_leading: bool = True  # whether it stands before the coordinates

    def numbers(self) -> Any:
        """Return the array if it has numbers that double precision keeps, or else None."""
        array = np.asarray(self.typed)
        has_long_integer = any(len(cell) > 15 and cell.lstrip("-").isdigit() for cell in self.cells)
        return array if array.dtype.kind in "iuf" and not has_long_integer else None

    def take(self, rows: Any) -> "Carried":
        return self._replace(cells=[self.cells[row] for row in rows.tolist()], typed=self.typed.take(rows))


def contour_levels(values: Floats, step: float) -> Floats:
    """Return the multiples of a step that lie among some values."""
    known = values[np.isfinite(values)]
    low, high = (float(known.min()), float(known.max())) if known.size else (0.0, 0.0)
    if high - low > _MOST_LEVELS * step:
        fault = f"--contours {step:g} gives over {_MOST_LEVELS:,} levels from {low:.6g} to {high:.6g}"
        raise ValueError(f"{fault}; give a wider step")
    levels = multiples(low, high, step) + 0.0  # which has no -0
    return levels[(low < levels) & (levels < high)]


@dataclass(frozen=True)
class Result:
    """Values at some targets, with their names."""

    targets: Floats  # (M, d)
    values: Floats  # (M, columns), or one such block after another for the groups; NaN where masked
    grid: Grid | None  # if the targets are its nodes
    coordinate_names: list[str]
    value_names: list[str]
    in_degrees: bool = False  # whether the map's axes are longitude and latitude
    is_derivative: bool = False
    is_masked: bool = False  # where it is far from the data
    is_log: bool = False
    recipe: str = ""
    has_std: bool = False  # whether the second half of the columns are the deviations of the first
    crs: str | None = None
    affine: tuple[float, ...] | None = None  # that of the raster whose nodes these are
    has_pixels: bool = False  # whether GMT is to take the nodes for the middles of cells
    mesh: Any = None  # meshio's, if the targets are its points
    carried: Sequence[Carried] = ()
    groups: Carried | None = None  # the name of each block of values
    contour_step: float | None = None

    @property
    def blocks(self) -> Floats:
        """The values as (groups, M, columns)."""
        return self.values.reshape(-1, len(self.targets), len(self.value_names))

    def title(self, group: int, column: int) -> str:
        name = self.value_names[column]
        return name if self.groups is None else f"{name}, {self.groups.name} = {self.groups.cells[group]}"

    def bands(self) -> list[tuple[str, Floats]]:
        """Return each column of each group, with its title."""
        places = np.ndindex(len(self.blocks), len(self.value_names))
        return [(self.title(group, column), self.blocks[group, :, column]) for group, column in places]

    def flat(self) -> "Result":
        """Return the same result with the groups as a column, and so the targets once for each."""
        if self.groups is None:
            return self
        groups, rows = np.divmod(np.arange(len(self.values)), len(self.targets))
        carried = [self.groups.take(groups), *(column.take(rows) for column in self.carried)]
        return dataclasses.replace(self, targets=self.targets[rows], grid=None, groups=None, carried=carried)

    def columns(self) -> list[tuple[str, Floats | Carried]]:
        """Return the columns of a result that has no groups, with their names."""
        return [
            *((column.name, column) for column in self.carried if column.is_leading),
            *zip(self.coordinate_names, self.targets.T, strict=True),
            *((column.name, column) for column in self.carried if not column.is_leading),
            *zip(self.value_names, self.values.T, strict=True),
        ]

    @property
    def map_order(self) -> list[int]:
        """The coordinates, with the map's x and y first."""
        plane = map_columns(self.coordinate_names)
        return plane + [axis for axis in range(len(self.coordinate_names)) if axis not in plane]

    def x_first(self) -> "Result":
        """Return the same result with the coordinates in the order that other programs take for granted."""
        order = self.map_order
        if order == sorted(order):
            return self
        named = dataclasses.replace(self, coordinate_names=[self.coordinate_names[axis] for axis in order])
        if self.grid is None:
            return dataclasses.replace(named, targets=self.targets[:, order])
        places = np.arange(len(self.targets)).reshape(self.grid.shape).T.transpose(order).T
        return named._on(Grid(tuple(self.grid.axes[axis] for axis in order)), places)

    def upright(self) -> "Result":
        """Return the same result with x first, on a grid whose axes all rise."""
        result = self.x_first()
        if result.grid is None or all(axis[0] <= axis[-1] for axis in result.grid.axes):
            return result
        orders = np.ix_(*map(np.argsort, result.grid.axes[::-1]))
        places = np.arange(math.prod(result.grid.shape)).reshape(result.grid.shape)[orders]
        return result._on(Grid(tuple(map(np.sort, result.grid.axes))), places)

    def _on(self, grid: Grid, places: Any) -> "Result":
        values = self.blocks[:, places.ravel()].reshape(self.values.shape)
        return dataclasses.replace(self, targets=grid.nodes(), values=values, grid=grid)

    def contours(self, group: int, column: int) -> Iterator[tuple[float, Floats]]:
        """Yield the level and the (vertices, 2) of each contour line."""
        assert self.grid is not None and self.contour_step is not None
        heights = np.ma.masked_invalid(self.blocks[group, :, column].reshape(self.grid.shape))
        tracer = contour_library().contour_generator(*self.grid.axes, heights)
        for level in contour_levels(heights.compressed(), self.contour_step).tolist():
            yield from ((level, line) for line in tracer.lines(level))
