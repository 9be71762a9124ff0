"""Rows sent from any task to any other, by the shuffle of Dask's data frames."""

from typing import Any

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd

from rbfcore._core.arrays import Floats, Indices

_SMALL_BYTES = 2**26


def addressed(table: Floats, destinations: Indices) -> Any:
    """Return a table as a frame that `shuffle` can deliver."""
    frame = pd.DataFrame(table, columns=[f"c{column}" for column in range(table.shape[1])], copy=False)
    frame["to"] = destinations.astype(np.int32)
    return frame


def delivered(frame: Any) -> Floats:
    """Return the rows that reached one destination, in no fixed order."""
    return frame.to_numpy(np.float64)


def shuffle(graph: dict[Any, Any], sources: list[Any], shape: tuple[int, int], count: int) -> list[Any]:
    """Add tasks that deliver the `addressed` frames at some keys, and return the keys of the `count` destinations.

    `shape` is roughly that of all the tables together.
    """
    # Dask's defaults scale best, but each works only with a cluster, or only without.
    is_small = 8 * shape[0] * shape[1] < _SMALL_BYTES
    method = dask.config.get("dataframe.shuffle.method", None) or ("tasks" if is_small else None)
    empty = addressed(np.empty((0, shape[1])), np.empty(0, int))
    frame = dd.from_graph({}, empty, (None,) * (len(sources) + 1), sources, "rbfcore-rows")
    frame = frame.set_index("to", divisions=list(range(count + 1)), shuffle_method=method).optimize(
        fuse=False
    )
    graph.update(frame.__dask_graph__())
    return frame.__dask_keys__()
