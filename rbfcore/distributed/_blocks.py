"""The user's arrays as aligned Dask blocks, and a block of data as one table of real columns."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import dask
import dask.array as da
import numpy as np

from rbfcore._data.checks import check_shapes, leading_shape, read_data, read_targets, read_values
from rbfcore._data.inputs import Data, ValueShape, as_numbers
from rbfcore._data.request import Request
from rbfcore._data.screening import screen
from rbfcore._data.transforms import CoordinateTransform
from rbfcore._util.arrays import Floats, Indices
from rbfcore._util.parallel import ALONE
from rbfcore.distributed._frames import check_pairing, frame_as_array
from rbfcore.distributed._hashing import row_hashes

_CHUNK_ROWS = 250_000  # for arrays that come without chunks


def is_lazy(array: Any) -> bool:
    """Tell Dask's collections, and arrays such as Zarr's and HDF5's, which have chunks and must not be read whole."""
    return dask.is_dask_collection(array) or bool(
        hasattr(type(array), "dtype") and getattr(array, "chunks", None)
    )


def as_dask(array: Any, name: str) -> Any:
    """Return a Dask array, whose chunk sizes may be unknown."""
    if hasattr(array, "to_dask_array"):
        return frame_as_array(array)
    if dask.is_dask_collection(array):
        return da.asanyarray(array).copy()
    if not is_lazy(array):
        numbers, mask = as_numbers(array, name, allow_complex=True)
        array = numbers if mask is None else np.ma.MaskedArray(numbers, mask)
    rows = max(_CHUNK_ROWS // max(int(np.prod(array.shape[1:-1])), 1), 1)
    return da.from_array(array, chunks=(rows, *array.shape[1:])[: array.ndim])


def with_known_sizes(arrays: list[Any]) -> list[Any]:
    """Count the rows of chunks that do not know them, as those from Parquet, in one pass over all."""
    unknown = [array for array in arrays if np.isnan(array.size)]
    blocks = (array.to_delayed(optimize_graph=False).flat for array in unknown)
    (shapes,) = dask.compute([[dask.delayed(np.shape)(block) for block in own] for own in blocks])
    known = {}
    for array, found in zip(unknown, shapes, strict=True):
        grid = np.reshape(found, (*array.numblocks, array.ndim))
        chunks = [
            tuple(np.moveaxis(grid[..., axis], axis, 0).reshape(count, -1)[:, 0].tolist())
            for axis, count in enumerate(array.numblocks)
        ]
        known[array.name] = da.Array(array.dask, array.name, tuple(chunks), meta=array)
    return [known.get(array.name, array) for array in arrays]


def _split(sizes: tuple[int, ...], most: int) -> tuple[int, ...]:
    """Return chunk sizes in which none is empty or far over `most`."""
    pieces = [max(round(size / most), 1) for size in sizes]
    split = [(size + i) // count for size, count in zip(sizes, pieces, strict=True) for i in range(count)]
    return tuple(size for size in split if size) or (0,)


def target_blocks(targets: Any, dimension: int, most: int) -> Any:
    """Return targets as (..., d), with whole points in each block."""
    if targets.shape == (0,):
        return da.zeros((0, dimension))
    if leading_shape(targets.shape, dimension) == targets.shape:
        targets = targets[..., None]
    as_numbers(np.zeros(0, targets.dtype), "targets")
    if targets.ndim == 1:
        return targets.rechunk(-1)
    across = max(int(np.prod([max(sizes) for sizes in targets.chunks[1:-1]])), 1)
    return targets.rechunk((_split(targets.chunks[0], max(most // across, 1)), *targets.chunks[1:-1], -1))


def target_table(block: Any) -> tuple[Floats, Indices]:
    """Return the finite targets of a block, and their rows in it."""
    table = read_targets(block, block.shape[-1])[0].astype(np.float64, copy=False)
    rows = np.flatnonzero(np.isfinite(table).all(axis=1))
    return table[rows], rows


@dataclass(frozen=True)
class Columns:
    """The layout of a table of data: coordinates, then values, then smoothing if each point has its own."""

    dimension: int
    value_shape: ValueShape
    has_smoothing: bool
    most_smoothing: float = np.inf  # past which a row counts as masked
    request: Request | None = None  # whose limits the values must keep, and whose transform a table holds

    @property
    def count(self) -> int:
        return self.dimension + self.value_shape.columns + self.has_smoothing

    def read(self, points: Any, values: Any, *smoothing: Any, first_row: int = 0) -> tuple[Floats, Indices]:
        """Return the usable rows of a block as a table, and the rows that hold NaN or infinity unmasked."""
        parts = [read_values(block, points.shape) for block in (points, values, *smoothing)]
        table, masked = np.hstack([columns for columns, _, _ in parts]), np.zeros(len(points), bool)
        for _, _, mask in parts:
            masked |= False if mask is None else mask
        finite = np.isfinite(table).all(axis=1)
        if smoothing:
            masked |= finite & (table[:, -1] > self.most_smoothing)
        if not (usable := finite & ~masked).all():
            table = table[usable]
        if smoothing and (table[:, -1] < 0).any():
            raise ValueError(f"smoothing must be finite and not negative, not {table[:, -1].min()}")
        if self.request is not None:
            places, given, _ = self._split(table)
            rows = first_row + np.flatnonzero(usable)
            data = Data(places, given, self.value_shape, None, rows, len(points))
            given[:] = screen(data, CoordinateTransform(), self.request, ALONE)[0].values
        return table, np.flatnonzero(~finite & ~masked)

    def _split(self, table: Floats) -> list[Floats]:
        return np.split(table, np.cumsum([self.dimension, self.value_shape.columns]), axis=1)

    def data(self, table: Floats, smoothing: float = 0.0) -> Data:
        """Return a table as `fit` takes it, in an order that does not depend on how its rows arrived."""
        table = table.take(np.argsort(row_hashes(table)), axis=0)
        points, values, _ = self._split(table)
        return read_data(points, values, smoothing=table[:, -1] if self.has_smoothing else smoothing)


@dataclass(frozen=True)
class Cloud:
    """The data: points, values and perhaps smoothing, as Dask arrays with the same chunks of whole rows."""

    arrays: list[Any]
    columns: Columns

    @classmethod
    def of(cls, points: Any, values: Any, smoothing: list[Any], most: int) -> "Cloud":
        """Check shapes and types, and cut chunks to about `most` rows. `smoothing` holds an array, or nothing."""
        arrays = [points, values, *smoothing]
        check_shapes("points", *(array.shape for array in arrays))
        check_pairing(dict(zip(("points", "values", "smoothing"), arrays, strict=False)))
        probe = read_data(*(np.zeros((1, *array.shape[1:]), array.dtype) for array in arrays[:2]))
        for amounts in smoothing:
            as_numbers(np.zeros(0, amounts.dtype), "smoothing")
        sizes = _split(points.chunks[0], most)
        return cls(
            [array.rechunk((sizes, *array.shape[1:])) for array in arrays],
            Columns(probe.points.shape[1], probe.value_shape, bool(smoothing)),
        )

    def __len__(self) -> int:
        return len(self.arrays[0])

    def blocks(self) -> Iterator[tuple[Any, ...]]:
        """Yield the arguments of `Columns.read` for each chunk, as delayed objects."""
        return zip(*(array.to_delayed(optimize_graph=False).flat for array in self.arrays), strict=True)
