"""What the workers do: send rows to tiles, fit and evaluate a tile, and add up the results."""

import re
from functools import partial
from typing import Any

import numpy as np

from rbfcore._api.fit_field import fit_field
from rbfcore._basis.operators import Operator
from rbfcore._data.inputs import ValueShape
from rbfcore._model.model import Model
from rbfcore._util.arrays import Values
from rbfcore._util.parallel import Runner
from rbfcore._util.warning import RBFWarning, held_warnings
from rbfcore.distributed._blocks import target_table
from rbfcore.distributed._plan import Plan
from rbfcore.distributed._shuffle import addressed, delivered

TARGET_TAGS = 3  # the columns after a target's coordinates: its weight, its block, and its row there
RESULT_TAGS = 2  # the columns before a weighted result: its row in the block, and its tile

_ROW_NUMBERS = re.compile(r" \(rows? [\d, .]+\)")


def send_points(plan: Plan, *block: Any) -> Any:
    table = plan.columns.read(*block)[0]
    rows, tiles = plan.tiling.halos(plan.working(table))
    return addressed(table, tiles, rows)


def send_targets(number: int, plan: Plan, block: Any) -> Any:
    targets, places = target_table(block)
    rows, tiles, weights = plan.tiling.blend(plan.working(targets))
    tasks = plan.task_offsets[tiles] + (rows + number) % np.diff(plan.task_offsets)[tiles]
    table = np.column_stack([targets[rows], weights, np.full(len(rows), number), places[rows]])
    return addressed(table, tasks)


def solve_tile(
    tile: int, operators: list[Operator], plan: Plan, points: Any, targets: Any
) -> tuple[Any, list[RBFWarning]]:
    """Return a tile's weighted results at some of its targets, and its warnings."""
    options, columns = plan.options, plan.columns.value_shape.columns
    table = delivered(targets, plan.columns.dimension + TARGET_TAGS)
    targets, (weights, blocks, rows) = table[:, :-TARGET_TAGS], table[:, -TARGET_TAGS:].T
    results = np.empty((len(table), RESULT_TAGS + len(operators) * columns))
    results[:, 0], results[:, 1] = rows, tile
    with held_warnings() as messages:
        if len(table):
            runner = Runner(options.threads, False)
            far = plan.far[plan.tiling.is_far_point(tile, plan.working(plan.far), plan.box_sides)]
            data = plan.columns.data(
                np.concatenate([delivered(points, plan.columns.count), far]), options.smoothing
            )
            region = partial(plan.tiling.served_by, tile)  # beyond it, the points are too sparse to matter
            field = fit_field(data, options.coordinates, options.request, runner, plan.choice, region)
            model = Model([field])
            for term, operator in enumerate(operators):
                found = model._apply(operator, targets, (len(table),), runner)
                results[:, RESULT_TAGS + term * columns :][:, :columns] = weights[:, None] * found
    return addressed(results, blocks), [_locate(message, targets) for message in messages]


def _locate(message: RBFWarning, targets: Values) -> RBFWarning:
    """Swap a tile's row numbers, which mean nothing to the user, for its place."""
    place = ", ".join(f"{middle:.6g}" for middle in np.median(targets, axis=0))
    return type(message)(f"in the tile around ({place}), {_ROW_NUMBERS.sub('', str(message))}")


def report(messages: list[list[RBFWarning]]) -> None:
    """Warn once of each kind, on the client if there is one, with what the first such tile has to say."""
    for kind in dict.fromkeys(type(message) for tile in messages for message in tile):
        from distributed import warn

        first, *rest = (tile for tile in messages if kind in map(type, tile))
        text = "\n".join(str(message) for message in first if type(message) is kind)
        warn(text + (f" (and likewise {len(rest)} more)" if rest else ""), kind)


def gather_block(shape: tuple[int, ...], value_shape: ValueShape, results: Any, _reported: None) -> Values:
    """Return one block of the result. Tiles are added in a fixed order, so the bits never vary."""
    table = delivered(results, RESULT_TAGS + value_shape.columns)
    table = table[np.argsort(table[:, 1], kind="stable")]
    rows, size = table[:, 0].astype(np.intp), int(np.prod(shape))
    out = np.empty((size, value_shape.columns))
    for column, parts in enumerate(table[:, RESULT_TAGS:].T):
        out[:, column] = np.bincount(rows, parts, size)
    out[np.bincount(rows, minlength=size) == 0] = np.nan
    return value_shape.restore(out, shape)
