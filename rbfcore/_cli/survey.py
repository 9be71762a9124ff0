"""The data of a command, read from their file and checked."""

import dataclasses
from argparse import Namespace
from dataclasses import dataclass

import numpy as np

from rbfcore._api.fit_model import fit_model
from rbfcore._cli.arguments import dialect
from rbfcore._cli.columns import ColumnOptions, choose_columns
from rbfcore._cli.matching import target_columns
from rbfcore._cli.messages import Locator, in_file
from rbfcore._cli.places import Places, read_places
from rbfcore._cli.recipe import Recipe, dimension_of
from rbfcore._cli.roles import Roles
from rbfcore._cli.rows import read_measurements
from rbfcore._data.axes import Axes
from rbfcore._data.checks import read_data
from rbfcore._data.grid import axis_names
from rbfcore._data.inputs import Data
from rbfcore._data.options import is_auto
from rbfcore._data.transforms import CoordinateTransform, choose_transform
from rbfcore._io.crs import WGS84
from rbfcore._io.names import are_degrees, is_radians, is_reversed, is_transposed
from rbfcore._io.reading.opening import open_table
from rbfcore._io.reading.table import InputTable
from rbfcore._model.model import Model
from rbfcore._util.parallel import Runner
from rbfcore._util.warning import warn


@dataclass(frozen=True)
class Legend:
    """What the numbers of a fit stand for."""

    coordinates: list[str]
    values: list[str]
    crs: str | None = None


@dataclass(frozen=True)
class Survey:
    """Checked data, with what they were called and where they came from."""

    data: Data
    coordinates: CoordinateTransform
    labels: Legend
    locate: Locator  # takes rows of `data`
    account: str

    def fit(self, recipe: Recipe, derivative_order: int = 0) -> Model:
        request = dataclasses.replace(recipe.request, derivative_order=derivative_order)
        return fit_model(
            self.data, self.coordinates, request, recipe.runner, Axes.named(self.labels.coordinates)
        )


def _smoothing(options: Namespace, table: InputTable) -> tuple[float, int | None]:
    """Return the smoothing as a number, or else as a column."""
    try:
        return 0.0 if is_auto(options.smoothing) else float(options.smoothing), None
    except ValueError:
        if (column := table.named(options.smoothing)) is None:
            raise ValueError(
                f"--smoothing must be a number, auto or a column of {table.source}, not {options.smoothing!r}"
            ) from None
        return 0.0, column


def value_names(count: int) -> list[str]:
    """Return names for columns of values that have none."""
    return ["value"] if count == 1 else [f"value{index + 1}" for index in range(count)]


def _names(roles: Roles, axes: list[int], geographic: bool) -> list[str]:
    """Return the coordinates' names, or the usual ones where they have none."""
    usual = axis_names(len(axes), geographic and len(axes) == 2)
    for index, column in enumerate(axes):
        if (role := roles.axis_of(column)) and role[1]:
            usual[index] = axis_names(2, True)[role[0]]
    return [roles.names[column] or name for column, name in zip(axes, usual, strict=True)]


def _check_angles(roles: Roles, axes: list[int], latitudes: np.ndarray, geographic: bool) -> None:
    table = roles.table
    if geographic and (len(axes) != 2 or abs(latitudes).max() > 90 or is_radians(table.names[axes[0]])):
        raise ValueError(
            f"--geographic needs longitude, then latitude from -90 to 90, in degrees, but the coordinates are "
            f"columns {table.labels(axes)}; choose them with --coords"
        )
    for pair in roles.pairs:
        if not (pair.are_angles and set(pair.columns) <= set(axes)):
            continue
        for column in pair.columns:
            if is_reversed(table.names[column]) and roles.sampled(column).max(initial=0) > 0:
                warn(
                    f"column {table.label(column)} of {table.source} seems to count to the west or south; it was "
                    "read as it stands, so change its sign if the map is mirrored"
                )
        if roles.is_out_of_range(pair):
            warn(
                f"column {table.label(pair.up)} of {table.source} passes 90, so it is no latitude in degrees; it was "
                "read as it stands, which is wrong if minutes are run in or the names are swapped"
            )


def load(
    options: Namespace, runner: Runner, dimension: int | None = None, most: int | None = None
) -> tuple[Survey, Places | None]:
    """Read the data, and the targets if they are in a file. See `ColumnOptions` for the other arguments."""
    at = vars(options).get("at")
    if at == options.data == "-":
        raise ValueError("the data and the targets cannot both come from standard input")
    table = open_table(options.data, dialect(options), [*options.coords, *options.values])
    roles, targets = Roles(table), None if at is None else Roles(open_table(at, table.dialect_of_targets()))
    amount, spare = _smoothing(options, table)
    asked = ColumnOptions(options.coords, options.values, dimension, most)
    axes, fields = choose_columns(roles, asked, spare, targets)
    names, own = _names(roles, axes, options.geographic), []
    if targets is not None:
        is_alike = len(targets.names) == len(table.names) and targets.measured(len(axes)) == roles.measured(2)
        given = [table.names[column] for column in axes], list(map(roles.axis_of, axes))
        own = target_columns(targets, *given, table.source, axes if is_alike else None)
        names = [targets.names[column] or name for column, name in zip(own, names, strict=True)]
    if options.geographic and options.coords and are_degrees(names) and is_transposed(names):
        raise ValueError(f"with --geographic, longitude comes first: pass --coords {names[1]} {names[0]}")
    # Options with an entry for each axis have x first, whatever the order of the targets.
    is_ordered = are_degrees(names) if options.geographic else dimension_of(options)
    if is_ordered and not options.coords and is_transposed(names):
        axes[:2], own[:2], names[:2] = axes[1::-1], own[1::-1], names[1::-1]

    if options.period and len(options.period) != len(names):
        raise ValueError(f"--period needs a length or none for each of {', '.join(names)}, as in 360 none")

    others = [] if spare is None else [spare]
    # In a table of many things, it is usual that not each was measured everywhere.
    is_extract = options.values and len(table.names) > len(axes + fields + others)
    policy = options.nan_policy or ("omit" if is_extract else "raise")
    numbers, kept = read_measurements(table, axes, fields, others, policy, runner)
    lines = table.lines[kept]
    if spare is not None and (numbers[:, -1] < 0).any():
        raise ValueError(f"{table.place([lines[numbers[:, -1].argmin()]])}: the smoothing is negative")
    points = np.stack(list(numbers.T[: len(axes)]), axis=1)
    _check_angles(roles, axes, points[:, -1], options.geographic)
    values = numbers[:, len(axes) : len(axes) + len(fields)]
    titles = [
        table.names[column] or usual for column, usual in zip(fields, value_names(len(fields)), strict=True)
    ]
    data = read_data(
        points,
        values if len(fields) > 1 else values[:, 0],
        smoothing=amount if spare is None else numbers[:, -1],
        nan_policy="omit",
        by_column=True,
    )
    is_placed = set(table.geometry[:2]) <= set(axes) or (table.crs == WGS84 and are_degrees(names))
    survey = Survey(
        dataclasses.replace(data, labels=tuple(titles)) if len(fields) > 1 else data,
        choose_transform(points, options.rescale, options.geographic),
        Legend(names, titles, table.crs if is_placed else None),
        in_file(table, lines),
        f"Read {len(lines):,} row{'s' * (len(lines) > 1)} of {table.source}, from {table.row_noun} {lines[0]}: "
        f"values in column{'s' * (len(fields) > 1)} {table.labels(fields)}, coordinates in {table.labels(axes)}",
    )
    return survey, None if targets is None else read_places(targets.table, own, options.keep_columns)
