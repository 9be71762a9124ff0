"""What the fields of one model have in common, and how they make up its values."""

import dataclasses
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from rbfcore._data.axes import PLAIN_AXES, Axes
from rbfcore._data.inputs import ValueShape
from rbfcore._data.request import Request
from rbfcore._data.screening import NO_OUTLIERS
from rbfcore._model.field import Field
from rbfcore._util.arrays import Floats, Indices, Mask
from rbfcore._util.parallel import Runner
from rbfcore._util.stored import NEEDS_VERSION_2, Stored


class NewValues(NamedTuple):
    """The argument of `Model.refit`, with the user's rows."""

    table: Floats
    shape: ValueShape
    gaps: Mask | None  # (rows, entries)
    labels: tuple[str, ...] | None


class Refitter(Protocol):
    """What fits new values where they may need other rows or fields than the model has."""

    def refit(
        self, fields: list[Field], context: "Context", values: NewValues, runner: Runner
    ) -> tuple[list[Field], "Context"]:
        """Return what a model of the new values consists of."""

    def state(self, request: Request) -> dict[str, Any]: ...


@dataclass(frozen=True)
class Context:
    """`entries` lists, for each field, which entries of a flattened value it gives; None if there is one field."""

    value_shape: ValueShape
    request: Request
    axes: Axes = PLAIN_AXES
    outliers: Indices = dataclasses.field(default_factory=lambda: NO_OUTLIERS)
    labels: tuple[str, ...] | None = None
    entries: tuple[Indices, ...] | None = None
    refitter: Refitter | None = None

    @classmethod
    def usual(cls, field: Field) -> "Context":
        """Return the context of a field that names none: only the models of `fit` look for outliers."""
        return cls(field.value_shape, Request(outliers="warn" if field.approximant.interpolates else "keep"))

    def name(self, entries: Indices) -> str:
        return self.value_shape.name(entries, self.labels)

    def state(self, usual: "Context") -> dict[str, Any] | None:
        """Return None if a reader that assumes the `usual` context would be right."""
        is_usual = self.request.outliers == usual.request.outliers and self.request.value_map.is_identity
        if is_usual and self.axes == PLAIN_AXES and self.refitter is None and len(self.outliers) == 0:
            return None
        owners = np.zeros(self.value_shape.size, np.int32)
        for field, entries in enumerate(self.entries or ()):
            owners[entries] = field
        return {
            **NEEDS_VERSION_2,
            "value_shape": np.array(self.value_shape.shape, np.int32),
            "labels": Stored.of_texts(self.labels),
            "owners": owners,
            "axes": self.axes.state(),
            "map": self.request.value_map.state(),
            "policy": self.request.outliers,
            "outliers": self.outliers.astype(np.int32),
            "recipe": None if self.refitter is None else self.refitter.state(self.request),
        }
