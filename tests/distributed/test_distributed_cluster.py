"""Tiles on worker processes, with the shuffle that large jobs use."""

import os
import re
import time
import warnings

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pyarrow
import pytest
from distributed import Client, LocalCluster, WorkerPlugin
from numpy.testing import assert_array_equal

import rbfcore
from rbfcore.distributed import interpolate
from rbfcore.distributed._sizing import worker_limits

RNG = np.random.default_rng(0)
EVEN, TARGETS = RNG.random((40_000, 2)), RNG.random((5000, 2))
CLUSTERED = np.vstack([EVEN[:2000], EVEN[RNG.integers(8, size=38_000)] + RNG.normal(0, 0.02, (38_000, 2))])

# Old Dask warns of it, and these tests mean it.
beside_a_client = pytest.mark.filterwarnings("ignore:Running on a single-machine scheduler")


def surface(points):
    return np.sin(9 * points[:, 0]) * np.cos(7 * points[:, 1]) + np.exp(
        -60 * ((points - 0.4) ** 2).sum(axis=1)
    )


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    settings = {
        "dataframe.shuffle.method": "p2p",
        "temporary-directory": str(tmp_path_factory.mktemp("dask")),
    }
    with (
        dask.config.set(settings),
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


def tiled(points, values, targets, **options):
    return interpolate(
        da.from_array(points, 10_000), da.from_array(values, 10_000), da.from_array(targets, 2000), **options
    )


def assert_as_good_as_one_machine(points, values, targets, truth):
    single = np.linalg.norm(rbfcore.interpolate(points, values, targets) - truth)
    assert np.linalg.norm(tiled(points, values, targets).compute() - truth) < 3 * single


@pytest.mark.parametrize("points", [EVEN, CLUSTERED], ids=["even", "clustered"])
def test_error_is_that_of_one_machine(client, points):
    assert_as_good_as_one_machine(points, surface(points), TARGETS, surface(TARGETS))


@pytest.mark.parametrize("how", ["random", "runs"])
def test_error_on_ship_tracks_is_that_of_one_machine(client, surveys, how):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rbfcore.RBFWarning)  # the tracks disagree where they cross
        assert_as_good_as_one_machine(*surveys[f"baja_{how}"])


@pytest.mark.skipif("ARROW_DEFAULT_MEMORY_POOL" in os.environ, reason="the allocator was chosen outside")
@beside_a_client
def test_only_workers_change_arrows_allocator(client):
    def allocator():
        return pyarrow.default_memory_pool().backend_name

    before = allocator()
    with dask.config.set({"scheduler": "synchronous", "dataframe.shuffle.method": "tasks"}):
        interpolate([0, 1, 2], [0, 1, 2], [0.5]).compute()
    tiled(EVEN, surface(EVEN), TARGETS, kernel="linear").compute()
    assert allocator() == before
    assert set(client.run(allocator).values()) == {"system"}


def test_the_workers_limits_are_found(client):
    limits = client.run(lambda dask_worker: dask_worker.memory_manager.memory_limit)
    assert sorted(worker_limits()) == sorted((limit, 1) for limit in limits.values())


def test_a_workers_doubts_reach_the_client(client):
    with pytest.warns(rbfcore.RBFWarning, match="repeated") as caught:
        interpolate([0, 1, 1, 2], [0, 1, 2, 3], [0.5], kernel="linear").compute()
        deadline = time.monotonic() + 30
        while not caught and time.monotonic() < deadline:  # it travels apart from the result
            time.sleep(0.02)


def test_the_manuals_example_from_parquet(client, code_of, tmp_path):
    survey = np.column_stack([EVEN, surface(EVEN)])
    dd.from_array(survey, 9000, ["x", "y", "depth"]).to_parquet(tmp_path / "survey")
    dd.from_array(TARGETS, 400, ["x", "y"]).to_parquet(tmp_path / "targets")
    code, clients = re.subn(r"Client\(.*\)", "Client.current()", code_of("docs/dask.md"))
    assert clients == 1
    exec(re.sub(r'"(\w+)/"', lambda folder: repr(str(tmp_path / folder[1])), code), {})
    found = dd.read_parquet(tmp_path / "depths")["depth"].compute()
    np.testing.assert_allclose(found, surface(TARGETS), atol=1e-4)


@beside_a_client
def test_a_killed_worker_changes_nothing(client, tmp_path):
    mark = tmp_path / "killed"

    class DieAtFirstTile(WorkerPlugin):
        def transition(self, key, start, finish, **details):
            if finish == "memory" and "rbfcore-tile" in str(key):
                try:
                    mark.touch(exist_ok=False)
                except FileExistsError:
                    return
                os._exit(1)

    with dask.config.set({"scheduler": "synchronous", "dataframe.shuffle.method": "tasks"}):
        expected = tiled(EVEN, surface(EVEN), TARGETS).compute()
    client.register_plugin(DieAtFirstTile())
    assert_array_equal(tiled(EVEN, surface(EVEN), TARGETS).compute(), expected)
    assert mark.exists()


def test_columns_stay_paired_through_the_clusters_shuffle(client):
    frame = dd.from_dask_array(da.from_array(EVEN[:4000], 1000), columns=["x", "y"])
    frame = frame.assign(v=frame.x * frame.y, line=(frame.x * 999) // 1 % 9).shuffle("line")
    found = interpolate(frame[["x", "y"]], frame["v"], TARGETS[:50], kernel="quintic").compute()
    np.testing.assert_allclose(found, TARGETS[:50].prod(axis=1), atol=1e-9)
    with pytest.warns(rbfcore.RBFWarning, match="separate shuffles"):
        interpolate(frame[["x", "y"]].values, frame["v"].values, TARGETS[:50], kernel="quintic")
