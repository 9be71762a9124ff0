"""`load`: from a saved file to a model."""

import functools
import os
from typing import Any

import numpy as np

from rbfcore._api.fit_model import FitRecipe
from rbfcore._api.methods import APPROXIMANTS, restore_approximant
from rbfcore._data.axes import Axes
from rbfcore._data.inputs import ValueShape
from rbfcore._data.request import OUTLIER_POLICIES, Request
from rbfcore._data.value_map import NO_MAP, ValueMap
from rbfcore._methods.periodic import PeriodicField
from rbfcore._model.archive import read_state
from rbfcore._model.context import Context
from rbfcore._model.field import Field
from rbfcore._model.model import Model
from rbfcore._util.stored import Stored


def load(path: str | os.PathLike[str]) -> Model:
    """Read a model that `Model.save` wrote. Nothing in the file is run, and all of it is checked.

    Parameters
    ----------
    path : str or path-like

    Returns
    -------
    Model
        On the same kind of processor, it gives the same bits as the one that was saved.

    Raises
    ------
    ValueError
        If the file is truncated, damaged or inconsistent, is not a model, or has a newer format.

    See Also
    --------
    Model.save : Write such a file.

    Examples
    --------
    >>> import pathlib, tempfile, rbfcore
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     rbfcore.fit([0, 1, 2], [5, 6, 8], kernel="linear").save(pathlib.Path(folder, "line.rbf"))
    ...     model = rbfcore.load(pathlib.Path(folder, "line.rbf"))
    >>> model([1.5]).round(6)
    array([7.])
    """
    state = read_state(path)
    method = state.get("method")
    if not isinstance(method, str) or method not in APPROXIMANTS:
        raise ValueError(
            f"{os.fspath(path)} has the unknown method {method!r}; if a newer rbfcore saved it, upgrade"
        )
    try:
        return restore_model(method, state)
    except (ValueError, OverflowError) as error:
        raise ValueError(f"cannot load {os.fspath(path)}: {error}") from None


def _restore_field(method: str, stored: Stored, value_map: ValueMap, recipe: FitRecipe | None) -> Field:
    stored.require(method in APPROXIMANTS, f"unknown method {method!r}")
    box, covariates = (recipe.box, recipe.data.covariates) if recipe else (None, None)
    field = Field.from_state(stored, functools.partial(restore_approximant, method), value_map, covariates)
    if box is None:
        return field
    return PeriodicField.hiding_images(field, box, stored.part("setting").part("seams"))


def restore_model(method: str, state: dict[str, Any]) -> Model:
    """Rebuild a model from `Model._state`, checking all of it."""
    stored = Stored(state)
    if not stored.has("context"):
        return Model([_restore_field(method, stored, NO_MAP, None)])
    own = stored.part("context")
    value_map, policy = ValueMap.from_state(own.part("map")), own.text("policy")
    stored.require(policy in OUTLIER_POLICIES, f"unknown policy {policy!r} for outliers")
    request, recipe = Request(value_map=value_map, outliers=policy), None
    if own.has("recipe"):
        recipe, request = FitRecipe.from_state(own.part("recipe"), stored.part("setting"), request)
    first = _restore_field(method, stored, value_map, recipe)
    common = first.dimension, first.rows.given, first.value_shape.is_complex
    shape = ValueShape(tuple(own.indices("value_shape", None, below=2**31).tolist()), common[2])
    owners = own.indices("owners", shape.size, below=shape.size)
    entries = [np.flatnonzero(owners == number) for number in range(owners.max(initial=0) + 1)]
    parts = [own.part(f"field{at}") if own.has(f"field{at}") else stored for at in range(len(entries))]
    stored.require(parts.count(stored) == 1, "a field is missing")
    fields = [
        first if part is stored else _restore_field(part.text("method"), part, value_map, recipe)
        for part in parts
    ]
    for field, some in zip(fields, entries, strict=True):
        sizes = field.dimension, field.rows.given, field.value_shape.is_complex
        stored.require(sizes == common and field.value_shape.size == len(some), "the fields do not match")
    is_fit = all(field.approximant.interpolates for field in fields)
    is_plain = policy == "keep" and value_map.is_identity and recipe is None
    stored.require(is_fit or is_plain, "only a fit has such options")
    stored.require(recipe is not None or (policy != "omit" and len(fields) == 1), "the recipe is missing")
    axes = Axes.from_state(own.part("axes"), first.dimension)
    outliers = own.indices("outliers", None, below=first.rows.given).astype(np.intp)
    labels = own.optional_texts("labels", shape.shape[0] if shape.shape else 1)
    context = Context(shape, request, axes, outliers, labels, tuple(entries) if entries[1:] else None, recipe)
    return Model(fields, context)
