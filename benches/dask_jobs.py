"""Two measurements of rbfcore.distributed.

python benches/dask_jobs.py memory   a job several times a worker's memory limit, on a cluster on loopback
python benches/dask_jobs.py tile     the CPU cost of a tile, and from it an estimate for ten billion points
"""

import argparse
import logging
import tempfile
import time
import warnings
from typing import Any

import dask
import dask.array as da
import numpy as np
from distributed import Client, LocalCluster

from rbfcore.distributed import interpolate
from rbfcore.distributed._plan import sample_stride
from rbfcore.distributed._tiling import Tiling

TEN_BILLION = 10**10


def fields(points: Any, columns: int) -> Any:
    x, y = points.T
    return np.outer(np.sin(9 * x) * np.cos(7 * y), np.linspace(1, 0.5, columns))


def cloud(count: int, chunk: int, columns: int, seed: int) -> tuple[Any, Any]:
    """Return random points in no spatial order, and their values. Chunks are made where they are needed."""
    points = da.random.default_rng(seed).random((count, 2), chunks=(chunk, 2))
    return points, points.map_blocks(fields, columns, chunks=(points.chunks[0], columns), dtype=float)


def past_the_memory_limit(options: argparse.Namespace) -> None:
    limit, columns = options.limit * 10**6, options.columns
    count = int(options.times * limit / (8 * (2 + columns)))
    points, values = cloud(count, options.chunk, columns, 0)
    targets, truth = cloud(count // 20, options.chunk, columns, 1)
    warnings.filterwarnings("ignore", "Sending large graph")
    with (
        tempfile.TemporaryDirectory() as scratch,
        dask.config.set({"temporary-directory": scratch}),
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            memory_limit=limit,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            silence_logs=logging.ERROR,
        ) as cluster,
        Client(cluster) as client,
    ):
        workers, start = set(client.nthreads()), time.perf_counter()
        error = abs(interpolate(points, values, targets) - truth).max().compute()
        restarted = len(workers - set(client.nthreads()))
        print(f"{count:,} points with {columns} values each: {(points.nbytes + values.nbytes) / 1e6:,.0f} MB")
        print(f"2 workers of {options.limit} MB, of which {restarted} were restarted")
        print(f"largest error {error:.1e}, in {time.perf_counter() - start:.0f} s")


def tiles_for_each_point(count: int, tile_size: int) -> float:
    """Lay out the tiles of a job on even points, and return how many of them fit a point, on average."""
    random = np.random.default_rng(0).random
    sample = random((count // sample_stride(count, tile_size), 2))
    tiling = Tiling.over(sample, np.zeros(2), np.ones(2), count // tile_size)
    return len(tiling.halos(random((200_000, 2)))[0]) / 200_000


def cost_of_a_tile(options: argparse.Namespace) -> None:
    size, count = options.tile_size, options.tiles * options.tile_size
    (points, values), (targets, truth) = (cloud(count, size, 1, seed) for seed in (0, 1))
    with dask.config.set(scheduler="synchronous"):
        start = time.process_time()
        error = abs(interpolate(points, values, targets, tile_size=size) - truth).max().compute()
        seconds = time.process_time() - start
    print(f"{options.tiles} tiles of {size:,} points and targets: largest error {error:.1e}")
    print(f"{seconds / options.tiles:.2f} CPU seconds a tile, {1e6 * seconds / count:.1f} a million points")
    here, there = tiles_for_each_point(count, size), tiles_for_each_point(TEN_BILLION, size)
    print(f"with halos, a point is in {here:.2f} tiles here, and in {there:.2f} among ten billion")
    print(
        f"ten billion points and targets: {there / here * seconds * TEN_BILLION / count / 3600:.0f} core-hours"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    jobs = parser.add_subparsers(required=True)
    memory = jobs.add_parser("memory")
    memory.add_argument("--limit", type=int, default=500, help="of a worker, in MB")
    memory.add_argument("--times", type=float, default=3, help="the size of the data, in limits")
    memory.add_argument("--columns", type=int, default=8, help="values at each point")
    memory.add_argument("--chunk", type=int, default=250_000, help="rows")
    memory.set_defaults(job=past_the_memory_limit)
    tile = jobs.add_parser("tile")
    tile.add_argument("--tiles", type=int, default=4)
    tile.add_argument("--tile-size", type=int, default=1_000_000)
    tile.set_defaults(job=cost_of_a_tile)
    options = parser.parse_args()
    options.job(options)


if __name__ == "__main__":
    main()
