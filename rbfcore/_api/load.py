"""`load`: from a saved file to a model."""

import os
from typing import Any

import numpy as np

from rbfcore._api.measured import FitRecipe
from rbfcore._api.methods import APPROXIMANTS, restore_approximant
from rbfcore._api.periodic import period_of
from rbfcore._data.axes import Axes
from rbfcore._data.inputs import ValueShape
from rbfcore._data.seams import Seams
from rbfcore._data.treatment import OUTLIER_POLICIES, Treatment
from rbfcore._data.value_map import NO_MAP, ValueMap
from rbfcore._geometry.periodic import PeriodicBox
from rbfcore._model.archive import read_state
from rbfcore._model.context import Context, usual_treatment
from rbfcore._model.field import Field
from rbfcore._model.metadata import Metadata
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


def _restore_field(method: str, stored: Stored, value_map: ValueMap, box: PeriodicBox | None) -> Field:
    stored.require(method in APPROXIMANTS, f"unknown method {method!r}")
    setting = stored.part("setting")
    metadata = Metadata.from_state(setting)
    sites, columns = len(metadata.rows.first), metadata.value_shape.columns
    dimension = metadata.coordinates.working_dimension(metadata.dimension)
    approximant = restore_approximant(method, stored.part("surface"), sites, dimension, columns)
    count = sites if metadata.centers is None else len(metadata.centers)
    stored.require(count == len(approximant.centers), "the centers do not match the rows")
    stored.require(box is None or count == sites, "the seams do not match the rows")
    return Field(
        approximant,
        metadata,
        value_map,
        None if value_map.is_identity else setting.floats("site_values", sites, columns),
        None if box is None else Seams.from_state(setting.part("seams"), box, sites),
    )


def restore_model(method: str, state: dict[str, Any]) -> Model:
    """Rebuild a model from `Model._state`, checking all of it."""
    stored = Stored(state)
    if not stored.has("context"):
        field = _restore_field(method, stored, NO_MAP, None)
        return Model(field.approximant, field.metadata)
    own, first = stored.part("context"), Metadata.from_state(stored.part("setting"))
    common = first.dimension, first.rows.given, first.value_shape.is_complex
    shape = ValueShape(tuple(own.indices("value_shape", None, below=2**31).tolist()), common[2])
    owners = own.indices("owners", shape.size, below=shape.size)
    entries = [np.flatnonzero(owners == number) for number in range(owners.max(initial=0) + 1)]
    recipe = (
        FitRecipe.from_state(own.part("recipe"), first.rows.given, first.dimension)
        if own.has("recipe")
        else None
    )
    box, policy = None if recipe is None else recipe.box, own.text("policy")
    treatment = Treatment(ValueMap.from_state(own.part("map")), policy, period_of(box))
    parts = [
        own.part(name) if own.has(name) else stored for name in map("field{}".format, range(len(entries)))
    ]
    stored.require(parts.count(stored) == 1, "a field is missing")
    fields = [
        _restore_field(method if part is stored else part.text("method"), part, treatment.value_map, box)
        for part in parts
    ]
    for metadata, some in zip((field.metadata for field in fields), entries, strict=True):
        sizes = metadata.dimension, metadata.rows.given, metadata.value_shape.is_complex
        stored.require(sizes == common and metadata.value_shape.size == len(some), "the fields do not match")
    stored.require(policy in OUTLIER_POLICIES, f"unknown policy {policy!r} for outliers")
    is_fit = all(field.approximant.interpolates for field in fields)
    stored.require(
        is_fit or (treatment == usual_treatment(False) and recipe is None), "only a fit has such options"
    )
    stored.require(recipe is not None or (policy != "omit" and len(fields) == 1), "the recipe is missing")
    context = Context(
        shape,
        treatment,
        Axes.from_state(own.part("axes"), first.dimension),
        own.indices("outliers", None, below=first.rows.given).astype(np.intp),
        own.optional_texts("labels", shape.shape[0] if shape.shape else 1),
        tuple(entries) if len(entries) > 1 else None,
        recipe,
    )
    return Model._of(fields, context)
