"""A model in a file, with the names and the reference system that the command had for it."""

import dataclasses
import os
import zipfile
from argparse import Namespace
from typing import Any

import rbfcore
from rbfcore._cli.arguments import dialect
from rbfcore._cli.matching import target_columns
from rbfcore._cli.places import Places, read_places
from rbfcore._cli.roles import Roles
from rbfcore._cli.survey import Legend, value_names
from rbfcore._data.grid import axis_names
from rbfcore._data.transforms import Geographic
from rbfcore._io.names import is_angle, map_axis, map_pairs
from rbfcore._io.reading.opening import open_table
from rbfcore._io.spelling import printable
from rbfcore._model.archive import read_state, write_state
from rbfcore._model.model import Model


def is_model(path: str) -> bool:
    if path.lower().endswith(".rbf"):
        return True
    try:
        with zipfile.ZipFile(path if os.path.isfile(path) else os.devnull) as archive:
            return "model.json" in archive.namelist()
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError):
        return False


def is_geographic(model: Model) -> bool:
    return isinstance(model._main.coordinates, Geographic)


def period(model: Model) -> Any:
    return model._context.request.period


def save(model: Model, labels: Legend, path: str) -> None:
    """Write what `Model.save` does, and the labels under a key that `rbfcore.load` ignores."""
    write_state(path, model.method, {**model._state(), "labels": dataclasses.asdict(labels)})


def load(path: str) -> tuple[Model, Legend]:
    """Read a model. One that was saved from Python has the names of its frames, or else the usual ones."""
    model = rbfcore.load(path)
    dimension, shape = model._main.dimension, model._value_shape
    if shape.is_complex or model._axes.clocks:
        raise ValueError(
            f"{path} has complex values or dates, which the command lacks; evaluate it in Python"
        )
    values = value_names(shape.columns)
    match read_state(path).get("labels"):
        case None:
            names = model._axes.names or axis_names(dimension, is_geographic(model))
            return model, Legend(
                list(map(printable, names)), list(map(printable, model._context.labels or values))
            )
        case {"coordinates": list(axes), "values": list(fields), "crs": str() | None as crs} if len(
            axes
        ) == dimension and len(fields) == len(values):
            axes, fields = ([printable(str(name)) for name in names] for names in (axes, fields))
            return model, Legend(axes, fields, crs)
    raise ValueError(f"cannot load {path}: its labels do not match the model")


def places_for(labels: Legend, options: Namespace) -> Places:
    """Read the targets of a saved model. The options for reading, and --coords, are about them."""
    roles, names = Roles(open_table(options.at, dialect(options), options.coords)), labels.coordinates
    axes = [None if (axis := map_axis(name)) is None else (axis, is_angle(name)) for name in names]
    for pair in map_pairs(names)[:1]:
        axes[pair.across], axes[pair.up] = (0, pair.are_angles), (1, pair.are_angles)
    own = list(map(roles.table.find, options.coords)) or target_columns(
        roles, names, axes, options.data, None
    )
    if len(set(own)) != len(names) or len(own) != len(names):
        raise ValueError(f"--coords needs a column of {options.at} for each of {', '.join(names)}")
    return read_places(roles.table, own, options.keep_columns)
