"""Values taken apart by column, and work that is done for each part."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from rbfcore._data.inputs import Data, ValueShape, all_finite
from rbfcore._util.arrays import Indices
from rbfcore._util.parallel import ALONE, Runner
from rbfcore._util.warning import RBFWarning, held_warnings, warn

Result = TypeVar("Result")
_MOST_WARNINGS = 4


def take_entries(data: Data, entries: Indices) -> Data:
    """Return the data with only some entries of each value, in rising order."""
    shape = data.value_shape
    if len(entries) == shape.size:
        return data
    values = data.values.take(shape.real_columns(entries), axis=1)
    return dataclasses.replace(
        data, values=values, value_shape=ValueShape((len(entries),), shape.is_complex), labels=None
    )


def split_by_gaps(data: Data) -> list[tuple[Indices, Data]]:
    """Return each set of entries that have their gaps in the same rows, and its data without those rows."""
    if all_finite(data.values):
        return [(np.arange(data.value_shape.size), data)]
    known = np.ascontiguousarray(~data.value_shape.by_entry(np.isnan(data.values)).T)
    sets: dict[bytes, list[int]] = {}
    for entry, rows in enumerate(known):
        sets.setdefault(np.packbits(rows).tobytes(), []).append(entry)
    parts = [(entries, take_entries(data, entries)) for entries in map(np.array, sets.values())]
    return [
        (entries, part if known[entries[0]].all() else part.at(np.flatnonzero(known[entries[0]])))
        for entries, part in parts
    ]


def for_each_part(
    work: Callable[[int, Runner], Result],
    entries: Sequence[Indices],
    name: Callable[[Indices], str],
    runner: Runner,
    *,
    are_small: bool = False,
    label: str | None = None,
) -> list[Result]:
    """Call `work` with the number of each part. Its warnings and errors come with the `name` of their columns.

    Parts that `are_small` get a thread each, and others share the threads in turn.
    """
    if len(entries) == 1:
        return [work(0, runner)]

    def one(part: int) -> tuple[Result, list[RBFWarning]]:
        with held_warnings() as messages:
            try:
                return work(part, ALONE if are_small else runner.quietly()), messages
            except ValueError as error:
                error.args = (f"in {name(entries[part])}, {error}",)
                raise

    if are_small:
        found = runner.map(one, range(len(entries)), label)
    else:
        found = []
        with runner.bar(label, len(entries)) as bar:
            for part in range(len(entries)):
                found.append(one(part))
                bar.reach(part + 1)
    sources: dict[tuple[type[RBFWarning], str], list[int]] = {}
    for part, (_, messages) in enumerate(found):
        for said in dict.fromkeys((type(message), str(message)) for message in messages):
            sources.setdefault(said, []).append(part)

    def columns(parts: Sequence[int]) -> str:
        return name(np.unique(np.concatenate([entries[part] for part in parts])))

    for kind in dict.fromkeys(kind for kind, _ in sources):
        own = [(text, parts) for (other, text), parts in sources.items() if other is kind]
        for text, parts in own[:_MOST_WARNINGS]:
            warn(text if len(parts) == len(entries) else f"in {columns(parts)}, {text}", kind)
        if rest := [part for _, parts in own[_MOST_WARNINGS:] for part in parts]:
            warn(
                f"there are more such warnings, for {columns(rest)}; fit a column alone to see its own", kind
            )
    return [result for result, _ in found]
