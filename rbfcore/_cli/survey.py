"""What a command works on: data that are read from their file and checked, or a saved model, and any targets."""

import dataclasses
import functools
import os
import warnings
import zipfile
from argparse import Namespace
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

import rbfcore
from rbfcore._api.fit_model import fit_model
from rbfcore._cli import covariates, rows, systems
from rbfcore._cli.arguments import dialect, rasters, refuse_for_a_model
from rbfcore._cli.columns import ColumnOptions, choose_columns, target_columns
from rbfcore._cli.messages import Locator, at_points, in_command_terms, in_file
from rbfcore._cli.recipe import Recipe, dimension_of
from rbfcore._cli.roles import Roles, axes_of
from rbfcore._data.axes import Axes
from rbfcore._data.checks import read_data
from rbfcore._data.covariates import with_covariates
from rbfcore._data.grid import axis_names
from rbfcore._data.inputs import Data
from rbfcore._data.names import are_degrees, is_radians, is_reversed, is_transposed
from rbfcore._data.options import is_auto
from rbfcore._data.transforms import Geographic, choose_transform
from rbfcore._io import crs
from rbfcore._io.reading.cells import as_typed
from rbfcore._io.reading.opening import open_table
from rbfcore._io.reading.table import InputTable
from rbfcore._io.result import Carried, Result
from rbfcore._io.spelling import counted, distinct, plural, printable
from rbfcore._model.archive import read_state, write_state
from rbfcore._model.model import Model
from rbfcore._util.arrays import Floats
from rbfcore._util.parallel import Runner
from rbfcore._util.warning import list_rows, warn


@dataclass(frozen=True)
class Legend:
    """What the numbers of a fit stand for. A saved model keeps it."""

    coordinates: list[str]
    values: list[str]
    crs: str | None = None


@dataclass(frozen=True)
class Survey:
    """The checked data of one fit, or the model that they have given, and where they came from."""

    origin: Data | Model
    points: Floats
    locate: Locator  # takes rows of the points
    heading: str = ""  # of messages about one of several groups
    has_explained_repeats: bool = False

    def values(self) -> Floats:
        """Return the data's values, or what a saved model has at their points."""
        if isinstance(self.origin, Data):
            return self.origin.values
        if self.origin.drift is not None:  # a covariate may differ among the rows at one point
            return np.full((len(self.points), self.origin._value_shape.columns), np.nan)
        return np.reshape(self.origin(self.points), (len(self.points), -1))

    def fit(self, options: Namespace, names: list[str], recipe: Recipe, derivative_order: int = 0) -> Model:
        if isinstance(self.origin, Model):
            return self.origin
        request = dataclasses.replace(recipe.request, derivative_order=derivative_order)
        if options.log_axes:
            request = dataclasses.replace(request, log_axes=_log_axes(options.log_axes, names))
        coordinates = choose_transform(self.points, options.rescale, options.geographic)
        with warnings.catch_warnings():
            if self.has_explained_repeats:  # the library would advise smoothing them
                warnings.simplefilter("ignore", rbfcore.RepeatedPointsWarning)
            return fit_model(self.origin, coordinates, request, recipe.runner, Axes.named(names))


def _log_axes(words: list[str], names: list[str]) -> tuple[bool, ...]:
    if unknown := [word for word in words if word not in (*names, "none")]:
        raise ValueError(
            f"--log-axes takes none, or some of the coordinates {', '.join(names)}, not {unknown[0]!r}"
        )
    return tuple(name in words for name in names)


class Places(NamedTuple):
    """The targets of --at, as a result that has no values yet, and where they came from."""

    result: Result
    table: InputTable


@dataclass(frozen=True)
class Source:
    """All that was read."""

    surveys: list[Survey]  # one for each group
    labels: Legend
    own_crs: str | None  # that of the data before they were reprojected
    account: str
    places: Places | None = None
    groups: Carried | None = None

    @functools.cached_property
    def points(self) -> Floats:
        return np.vstack([each.points for each in self.surveys]) if self.groups else self.surveys[0].points

    @property
    def plane(self) -> list[int]:
        return systems.plane_of(self.labels.coordinates)

    @property
    def in_degrees(self) -> bool:
        return systems.in_degrees(self.labels.coordinates, self.points, self.labels.crs)

    @property
    def is_model(self) -> bool:
        return isinstance(self.surveys[0].origin, Model)


def _smoothing(options: Namespace, table: InputTable) -> tuple[float, list[int]]:
    """Return the smoothing as a number, or else as a column."""
    try:
        return 0.0 if is_auto(options.smoothing) else float(options.smoothing), []
    except ValueError:
        if (column := table.named(options.smoothing)) is None:
            choices = f"a number, auto or a column of {table.source}"
            raise ValueError(f"--smoothing must be {choices}, not {options.smoothing!r}") from None
        return 0.0, [column]


def _value_names(count: int) -> list[str]:
    """Return names for columns of values that have none."""
    return ["value"] if count == 1 else [f"value{index + 1}" for index in range(count)]


def _names(roles: Roles, axes: list[int], geographic: bool) -> list[str]:
    """Return the coordinates' names, or the usual ones where they have none."""
    usual = axis_names(len(axes), geographic and len(axes) == 2)
    for index, column in enumerate(axes):
        if (role := roles.axis_of(column)) and role[1]:
            usual[index] = axis_names(2, True)[role[0]]
    return [roles.names[column] or name for column, name in zip(axes, usual, strict=True)]


def _check_angles(roles: Roles, axes: list[int], latitudes: Floats, geographic: bool) -> None:
    table = roles.table
    if geographic and (len(axes) != 2 or abs(latitudes).max() > 90 or is_radians(table.names[axes[0]])):
        need = "--geographic needs longitude, then latitude from -90 to 90, in degrees"
        raise ValueError(f"{need}, and not columns {table.labels(axes)}; choose them with --coords")
    for pair in (pair for pair in roles.pairs if pair.are_angles and set(pair.columns) <= set(axes)):
        for column in pair.columns:
            if is_reversed(table.names[column]) and roles.sampled(column).max(initial=0) > 0:
                fault = f"{table.column(column)} seems to count to the west or south"
                warn(f"{fault}; it was read as it stands, so change its sign if the map is mirrored")
        if roles.is_out_of_range(pair):
            fault = f"{table.column(pair.up)} passes 90, so it is no latitude in degrees"
            warn(f"{fault}; the map is wrong if its minutes are run in, or if the names are swapped")


def _require_layers_used(table: InputTable) -> None:
    if table.dialect.layers:
        raise ValueError(f"{table.source} has no layers or sheets left for --layer {table.dialect.layers[0]}")


def _places(table: InputTable, axes: list[int], names: list[str], keep_columns: bool) -> Places:
    """Return the targets in a table, with the columns that are to go with them."""
    _require_layers_used(table)
    others = [c for c, name in enumerate(table.names) if c not in axes and (name or not table.is_empty(c))]
    others, carried = others if keep_columns else [], []
    for column, cells in zip(others, table.texts(others), strict=True):
        name, typed = table.names[column] or f"column{column + 1}", table.typed(column)
        carried.append(Carried(name, cells, as_typed(cells) if typed is None else typed, column < min(axes)))
    names = [table.names[column] or name for column, name in zip(axes, names, strict=True)]
    points, system = rows.read_positions(table, axes), table.crs_of(axes)
    result = Result(points, np.empty(0), None, names, [], crs=system, carried=carried, mesh=table.mesh)
    return Places(result, table)


def _match(options: Namespace, roles: Roles, axes: list[int], targets: Roles) -> tuple[list[int], Places]:
    """Return the data's coordinates in the order of the result, and the targets that go with them."""
    is_alike = len(targets.names) == len(roles.names) and targets.measured(len(axes)) == roles.measured(2)
    twins = dict(zip(roles.table.geometry, targets.table.geometry, strict=False))
    names = [targets.names[twins[column]] if column in twins else roles.names[column] for column in axes]
    kinds, usual = list(map(roles.axis_of, axes)), _names(roles, axes, options.geographic)
    own = target_columns(targets, names, kinds, roles.table.source, axes if is_alike else [])
    # Options with an entry for each axis have x first, whatever the order of the targets.
    names = [targets.names[column] or name for column, name in zip(own, usual, strict=True)]
    is_ordered = are_degrees(names) if options.geographic else dimension_of(options)
    if is_ordered and not options.coords and is_transposed(names):
        axes[:2], own[:2], names[:2] = axes[1::-1], own[1::-1], names[1::-1]
    return axes, _places(targets.table, own, names, options.keep_columns)


def _moved(points: Floats, labels: Legend, system: str | None, locate: Locator) -> tuple[Floats, Legend]:
    """Return the data in the system of the fit, under names that suit it."""
    plane, names = systems.plane_of(labels.coordinates), list(labels.coordinates)
    if system and crs.differ(labels.crs, system):
        points = crs.reprojected(points, plane, labels.crs, system)
        if lost := np.flatnonzero(np.isnan(points).any(axis=1))[:5].tolist():
            raise ValueError(f"{locate(lost)}: that is no place in {crs.title(system)}; check the systems")
        names[plane[0]], names[plane[1]] = distinct(axis_names(2, crs.is_in_degrees(system)), labels.values)
    return points, Legend(names, labels.values, system)


def read_table(options: Namespace, runner: Runner, asked: ColumnOptions, of_like: str | None) -> Source:
    """Read the data, and the targets if they are in a file. `of_like` is the system of the grid to copy."""
    at, places = vars(options).get("at"), None
    if at == options.data == "-":
        raise ValueError("the data and the targets cannot both come from standard input")
    table = open_table(options.data, dialect(options))
    targets = None if at is None else Roles(open_table(at, table.dialect_of_targets()))
    table = rows.chosen_rows(table, options.where)
    if table.usual_values and not options.where and {"2"} < set(table.samples[table.find("classification")]):
        warn(f"{table.source} has the ground and other classes; for terrain, pass --where classification=2")
    roles, by = Roles(table), [] if options.by is None else [table.find(options.by)]
    amount, spare = _smoothing(options, table)
    # The data's own column of a covariate comes before its raster.
    wanted = {name: "" if table.named(name) is not None else path for name, path in rasters(options).items()}
    drifts = [table.find(name) for name, path in wanted.items() if not path]
    axes, fields = choose_columns(roles, asked, spare + by + drifts, targets)
    if targets is None:
        _require_layers_used(table)
    else:
        axes, places = _match(options, roles, axes, targets)
    names = _names(roles, axes, options.geographic)
    theirs = places.result.coordinate_names if places else names
    if are_degrees(theirs) == are_degrees(names) or not table.has_header:
        names = theirs
    if options.geographic and are_degrees(names) and is_transposed(names):
        raise ValueError(f"with --geographic, longitude comes first: pass --coords {names[1]} {names[0]}")
    if options.period and len(options.period) != len(names):
        raise ValueError(f"--period needs a length or none for each of {', '.join(names)}, as in 360 none")

    # In a table of many things, it is usual that not each was measured everywhere.
    is_extract = options.values and len(table.names) > len(axes + fields + spare + drifts)
    policy = options.nan_policy or ("omit" if is_extract else "raise")
    others = [column for column in drifts if column in table.numeric] + spare
    numbers, table = rows.read_measurements(table, axes, fields, others, policy, runner)
    points, values = np.ascontiguousarray(numbers[:, : len(axes)]), numbers[:, len(axes) :][:, : len(fields)]
    if spare and (numbers[:, -1] < 0).any():
        raise ValueError(f"{table.place([table.lines[numbers[:, -1].argmin()]])}: the smoothing is negative")

    of_targets = places.result.crs if places else of_like
    titles = [table.names[c] or usual for c, usual in zip(fields, _value_names(len(fields)), strict=True)]
    own = Legend(names, titles, systems.of_data(options, names, points, table.crs_of(axes), of_targets))
    system = systems.of_fit(options, own.crs, of_targets)
    points, labels = _moved(points, own, system, in_file(table, table.lines))
    _check_angles(roles, axes, points[:, -1], options.geographic)

    known = covariates.read(wanted, table, points, labels.coordinates, system)
    groups, members = rows.grouped(table, by[0]) if by else (None, [slice(None)])
    used = axes + fields + spare + drifts
    is_explained = any(rows.explain_repeats(table, some, points, values, used) for some in members)
    surveys = []
    for index, some in enumerate(members):
        heading = f"for {groups.name} = {printable(groups.cells[index])}: " if groups else ""
        locate, smoothing = in_file(table, table.lines[some]), numbers[some, -1] if spare else amount
        with in_command_terms(locate, heading=heading):
            given = values[some] if len(fields) > 1 else values[some, 0]
            data = read_data(points[some], given, smoothing=smoothing, nan_policy="omit", by_column=True)
            if known:
                data = with_covariates(data, {name: known[name][some] for name in known}, policy)
                if len(lost := np.setdiff1d(np.arange(data.given), data.row_numbers())):
                    warn(f"left out the points that lack a covariate ({list_rows(lost)})")
        data = dataclasses.replace(data, labels=tuple(titles) if len(fields) > 1 else None)
        surveys.append(Survey(data, data.points, locate, heading, is_explained))
    account = (
        f"Read {counted(len(points), 'row')} of {table.source}, from {table.row_noun} {table.lines[0]}: "
        f"values in {plural('column', len(fields))} {table.labels(fields)}, coordinates in {table.labels(axes)}"
    )
    if crs.differ(own.crs, system):
        account += f"\nReprojected them from {crs.title(own.crs)} to {crs.title(system)}"
    return Source(surveys, labels, own.crs, account, places, groups)


def is_model(path: str) -> bool:
    if path.lower().endswith(".rbf"):
        return True
    try:
        with zipfile.ZipFile(path if os.path.isfile(path) else os.devnull) as archive:
            return "model.json" in archive.namelist()
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError):
        return False


def save_model(model: Model, labels: Legend, path: str) -> None:
    """Write what `Model.save` does, and the labels under a key that `rbfcore.load` ignores."""
    write_state(path, model.method, {**model._state(), "labels": dataclasses.asdict(labels)})


def _saved_labels(model: Model, path: str, is_geographic: bool) -> Legend:
    """A model that was saved from Python has the names of its frames, or else the usual ones."""
    dimension, count = model._main.dimension, model._value_shape.columns
    names = model._axes.names or axis_names(dimension, is_geographic)
    usual = {"coordinates": names, "values": model._context.labels or _value_names(count), "crs": None}
    match read_state(path).get("labels", usual):
        case {"coordinates": [*axes], "values": [*fields], "crs": str() | None as system}:
            if (len(axes), len(fields)) == (dimension, count):
                return Legend([printable(str(n)) for n in axes], [printable(str(n)) for n in fields], system)
    raise ValueError(f"cannot load {path}: its labels do not match the model")


def read_model(options: Namespace, of_like: str | None) -> Source:
    """Read a saved model and its targets. The options for reading, and --coords, are about the targets."""
    refuse_for_a_model(options)
    path, model, places = options.data, rbfcore.load(options.data), None
    if model._value_shape.is_complex or model._axes.clocks:
        raise ValueError(f"{path} has complex values or dates, so it can be evaluated only in Python")
    if getattr(model._main.coordinates, "longitude", 0):
        raise ValueError(f"{path} has latitude first; fit it with longitude first, or evaluate it in Python")
    request, options.geographic = model._context.request, isinstance(model._main.coordinates, Geographic)
    options.period, options.transform = request.period, "log" if request.value_map.is_log else None
    if model._main.drift is not None:  # a covariate without a raster is a column of the targets
        options.covariates = [own.name for own in model._main.drift.covariates.kinds] + options.covariates
    labels = _saved_labels(model, path, options.geographic)
    names = labels.coordinates
    if options.at is not None:
        table = open_table(options.at, dataclasses.replace(dialect(options), has_values=False))
        own = list(map(table.find, options.coords))
        own = own or target_columns(Roles(table), names, axes_of(names), path, [])
        if len(set(own)) != len(names) or len(own) != len(names):
            raise ValueError(f"--coords needs a column of {options.at} for each of {', '.join(names)}")
        places = _places(table, own, names, options.keep_columns)
    of_targets = places.result.crs if places else of_like
    system = systems.of_data(options, names, model.centers, labels.crs, of_targets)
    account = f"Read {path}: a model of {', '.join(labels.values)} over {', '.join(names)}"
    survey = Survey(model, model.centers, at_points(model.centers))
    return Source([survey], Legend(names, labels.values, system), system, account, places)
