"""`interpolate`: from the user's arguments to a task graph."""

import dataclasses
import itertools
import math
import uuid
from collections.abc import Mapping
from functools import partial
from operator import itemgetter
from typing import Any

import dask.array as da
import numpy as np
from dask.core import flatten
from dask.highlevelgraph import HighLevelGraph

from rbfcore._api.fit import read_request
from rbfcore._basis.operators import Operator, require_smoothness
from rbfcore._data.checks import read_data
from rbfcore._data.derivatives import read_operator
from rbfcore._data.inputs import ValueShape
from rbfcore._data.options import whole_number
from rbfcore._data.transforms import choose_transform
from rbfcore._data.value_map import read_value_map
from rbfcore._util.parallel import Runner
from rbfcore.distributed import _tasks as tasks
from rbfcore.distributed._blocks import Cloud, as_dask, target_blocks, with_known_sizes
from rbfcore.distributed._columns import has_own_gaps, matched
from rbfcore.distributed._plan import JobOptions, Plan, make_plan
from rbfcore.distributed._shuffle import shuffle
from rbfcore.distributed._sizing import check_worker_memory, default_tile_size
from rbfcore.distributed._tiling import MAX_DIMENSION
from rbfcore.kernels import Kernel

_METHODS = ("auto", "patches", "local")
_LEAST_TILE = 1000


def interpolate(
    points: Any,
    values: Any,
    targets: Any,
    *,
    derivative: Any = None,
    covariates: None = None,
    method: str = "auto",
    kernel: Kernel | str = "auto",
    degree: int | str = "auto",
    smoothing: Any = 0.0,
    neighbors: int | None = None,
    rescale: bool = False,
    geographic: bool = False,
    period: Any = None,
    anisotropy: Any = "auto",
    log_axes: Any = "auto",
    limits: tuple[float | None, float | None] | None = None,
    transform: str | None = None,
    outliers: str = "keep",
    nan_policy: str = "raise",
    threads: int | None = None,
    progress: bool | None = None,
    tile_size: int | None = None,
) -> da.Array:
    """Interpolate scattered data tile by tile, on the current Dask scheduler.

    The call reads the data to check them, lay out the tiles and choose one anisotropy and kernel for all. The
    interpolation itself waits until the result is computed. Its bits do not depend on the scheduler or the
    order of tasks.

    Parameters
    ----------
    points : (N, d) Dask array, Dask data frame or array_like
        In any row order and up to four dimensions. Chunk sizes may be unknown.
    values : (N, ...) Dask array, Dask data frame or array_like
    targets : (..., d) Dask array, Dask data frame or array_like
    derivative : tuple of int, "laplacian" or mapping, optional
        As in `rbfcore.interpolate`. Coefficients may be Dask arrays.
    method : {"auto", "patches", "local"}
    kernel, degree, smoothing, neighbors, rescale, geographic, anisotropy, log_axes, limits, transform, nan_policy
        As in `rbfcore.fit`. `smoothing` may be a Dask array.
    covariates, period, outliers
        Only their defaults: tiles are not searched for outliers. `rbfcore.interpolate` has the rest.
    threads : int, optional
        For each task. By default one, since Dask runs a task on every core.
    progress : None or False
        For a bar, use Dask's own.
    tile_size : int, optional
        The points in a tile, before its halo. By default the rows in the largest chunk of `points`,
        but from 10,000 to a million, and no more than the memory limit of the workers allows.

    Returns
    -------
    dask.array.Array
        In the targets' order, with their leading shape, then that of one value.

    Warns
    -----
    RBFWarning
        When the result is computed, once for all the tiles; and in the call, if the workers are too small.

    See Also
    --------
    rbfcore.interpolate : The faster way, for data that fit in memory.

    Examples
    --------
    >>> import dask.array as da, rbfcore
    >>> points = da.random.default_rng(0).random((30_000, 2), chunks=(10_000, 2))
    >>> result = rbfcore.distributed.interpolate(points, points[:, 0] * points[:, 1], [[0.5, 0.4]])
    >>> result.compute().round(6)
    array([0.2])
    """
    if not isinstance(method, str) or method not in _METHODS:
        raise ValueError(
            f"method {method!r} cannot be split into tiles; the names here are {', '.join(_METHODS)}, "
            "and rbfcore.interpolate has the rest"
        )
    if covariates is not None:
        raise ValueError(
            "distributed.interpolate cannot honour covariates; fit a sample with rbfcore.fit, interpolate values - "
            "covariates @ model.drift here, and add the targets' covariates @ model.drift to the result"
        )
    if progress:
        raise ValueError(
            "for progress, use dask.diagnostics.ProgressBar, or distributed.progress on a cluster"
        )
    value_map = read_value_map(limits, transform)
    request = read_request(
        method, kernel, degree, smoothing, neighbors, period, anisotropy, log_axes, value_map, outliers
    )
    if outliers != "keep" or period is not None:
        name = f"outliers={outliers!r}" if period is None else "period"
        raise ValueError(f"distributed.interpolate cannot honour {name}; use rbfcore.interpolate")
    threads = Runner(1 if threads is None else threads).threads
    per_point = {"smoothing": smoothing} if _is_array(smoothing) else {}
    amount = 0.0 if per_point or request.auto_smoothing else smoothing
    read_data([0.0], [0.0], smoothing=amount, nan_policy=nan_policy)

    points, targets, axes = matched(points, values, targets, geographic)
    given = {"points": points, "values": values, "targets": targets, **per_point}
    points, values, targets, *amounts = with_known_sizes(
        [as_dask(array, name) for name, array in given.items()]
    )
    if tile_size is None:
        width = math.prod(points.shape[1:])
        fields = ValueShape(values.shape[1:], values.dtype.kind == "c").columns
        tile_size = default_tile_size(max(points.chunks[0]) if points.ndim else 0, width, width + fields)
    tile_size = whole_number(tile_size, "tile_size", _LEAST_TILE, ", or None")
    cloud = Cloud.of(points, values, amounts, tile_size)
    dimension = cloud.columns.dimension
    if dimension > MAX_DIMENSION:
        raise ValueError(
            f"points of shape {points.shape} have {dimension} dimensions, and past {MAX_DIMENSION} a tile's halo "
            "holds most of the data; use rbfcore.interpolate"
        )
    coordinates = choose_transform(np.outer([0.0, 1.0], np.ones(dimension)), rescale, geographic, axes.names)
    targets = target_blocks(targets, dimension, tile_size)
    operators, coefficients = _read_terms(derivative, dimension, targets)
    request = dataclasses.replace(request, derivative_order=max(operator.order for operator in operators))
    if request.kernel is not None:
        require_smoothness(request.kernel, request.derivative_order)

    check_worker_memory(8 * len(cloud) * cloud.columns.count)
    options = JobOptions(
        request, float(amount), coordinates, rescale, nan_policy == "omit", threads, tile_size
    )

    def terms_of(some: Cloud) -> Any:
        return _build_graph(some, targets, operators, make_plan(some, targets, options))

    if has_own_gaps(values, options.omit_nan, cloud.columns.value_shape.labels(given["values"])):
        entries = (values[(slice(None), *entry)] for entry in np.ndindex(*values.shape[1:]))
        parts = [terms_of(Cloud.of(points, own, amounts, tile_size)) for own in entries]
        terms = da.stack(parts, axis=-1).reshape(parts[0].shape + values.shape[1:])
    else:
        terms = terms_of(cloud)
    each = [terms[(slice(None),) * (targets.ndim - 1) + (term,)] for term in range(len(operators))]
    if not value_map.is_identity:  # each tile keeps the limits, but the rounding of their blend may not
        for term in (term for term, operator in enumerate(operators) if operator.order == 0):
            each[term] = each[term].clip(value_map.low, value_map.high)
    if not coefficients:
        return each[0]
    spread = (..., *[None] * len(cloud.columns.value_shape.shape))
    first, *rest = (term * coefficient[spread] for term, coefficient in zip(each, coefficients, strict=True))
    return sum(rest, first)


def _is_array(argument: Any) -> bool:
    return bool(argument.ndim if hasattr(argument, "ndim") else np.ndim(argument))


def _read_terms(derivative: Any, dimension: int, targets: Any) -> tuple[list[Operator], list[Any]]:
    """Return operators for the tiles and, for a mapping, the coefficient of each. Those never travel to tiles."""
    if not isinstance(derivative, Mapping) or not derivative:
        return [read_operator(derivative, dimension, ())], []
    shape, coefficients = targets.shape[:-1], []
    arrays = with_known_sizes(
        [as_dask(value, f"the coefficient of {key!r}") for key, value in derivative.items()]
    )
    for key, array in zip(derivative, arrays, strict=True):
        if array.shape not in ((), shape, (np.prod(shape),)):
            raise ValueError(
                f"the coefficient of {key!r} must be a number or have the targets' shape {shape}, not {array.shape}"
            )
        array = array.reshape(shape).rechunk(targets.chunks[:-1]) if array.ndim else array
        coefficients.append(array.map_blocks(partial(_checked, key, dimension), meta=array._meta))
    return [read_operator(key, dimension, ()) for key in derivative], coefficients


def _checked(key: Any, dimension: int, coefficients: Any) -> Any:
    read_operator({key: coefficients}, dimension, np.shape(coefficients))
    return coefficients


def _build_graph(cloud: Cloud, targets: Any, operators: list[Operator], plan: Plan) -> Any:
    """Return the lazy results, as (..., operators, value shape)."""
    token, graph = uuid.uuid4().hex, dict[Any, Any]()

    def add(label: str, work: list[Any]) -> list[Any]:
        keys = [(f"rbfcore-{label}-{token}", number) for number in range(len(work))]
        graph.update(zip(keys, work, strict=True))
        return keys

    [shared] = add("plan", [plan])
    value_shape = cloud.columns.value_shape
    value_shape = ValueShape((len(operators), *value_shape.shape), value_shape.is_complex)
    dimension = cloud.columns.dimension
    count = targets.size // dimension

    blocks = zip(*(flatten(array.__dask_keys__()) for array in cloud.arrays), strict=True)
    sent = add("points", [(tasks.send_points, shared, *block) for block in blocks])
    points = shuffle(graph, sent, len(cloud) * cloud.columns.count, len(plan.tiling))
    numbered = enumerate(flatten(targets.__dask_keys__()))
    sent = add("targets", [(partial(tasks.send_targets, number), shared, key) for number, key in numbered])
    of_task = shuffle(graph, sent, count * (dimension + tasks.TARGET_TAGS), int(plan.task_offsets[-1]))
    solved = add(
        "tile",
        [
            (partial(tasks.solve_tile, tile, operators), shared, points[tile], of_task[task])
            for tile in range(len(points))
            for task in range(plan.task_offsets[tile], plan.task_offsets[tile + 1])
        ],
    )
    [reported] = add("report", [(tasks.report, add("warnings", [(itemgetter(1), key) for key in solved]))])
    sent = add("results", [(itemgetter(0), key) for key in solved])
    results = shuffle(graph, sent, count * (tasks.RESULT_TAGS + value_shape.columns), targets.npartitions)

    name = f"rbfcore-interpolate-{token}"
    chunks = (*targets.chunks[:-1], *((size,) for size in value_shape.shape))
    places = zip(np.ndindex(*map(len, chunks)), itertools.product(*targets.chunks[:-1]), results, strict=True)
    for index, shape, key in places:
        graph[(name, *index)] = (partial(tasks.gather_block, shape, value_shape), key, reported)
    layers = HighLevelGraph.from_collections(name, graph, dependencies=[*cloud.arrays, targets])
    return da.Array(layers, name, chunks, dtype=np.complex128 if value_shape.is_complex else np.float64)
