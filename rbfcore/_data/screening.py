"""Values on their way to a fit: checked against their limits, transformed, and searched for outliers."""

import dataclasses
from collections.abc import Callable

import numpy as np

from rbfcore._data.columns import split_by_gaps
from rbfcore._data.inputs import Data, with_gaps
from rbfcore._data.no_data import may_be_codes
from rbfcore._data.outliers import LEAST_POINTS, find_outliers
from rbfcore._data.request import Request
from rbfcore._data.transforms import CoordinateTransform
from rbfcore._data.value_map import ValueMap
from rbfcore._util.arrays import Floats, Indices, Mask
from rbfcore._util.parallel import Runner
from rbfcore._util.warning import OutlierWarning, list_rows, warn

_SWITCHED_OFF = (
    1e6  # times the least smoothing, past which a point is left out; its weight is then below 1e-6
)
NO_OUTLIERS: Indices = np.empty(0, np.intp)
# Gives what covariates leave of some data's values, given the outliers that those seem to have.
Adjust = Callable[[Data, Mask | None, CoordinateTransform, Runner], Floats] | None


def most_smoothing(least: float, count: int, spans: Floats) -> float:
    """Return the smoothing past which a point is off, given the least, the number of points and their box's sides.

    Smoothing has the kernel's units, and for a thin plate those are of the spacing squared.
    """
    spacing = float(spans.max()) / count ** (1 / len(spans))
    return _SWITCHED_OFF * max(least, float(np.clip(spacing, 1, _SWITCHED_OFF**0.5)) ** 2)


def switched_on(data: Data, coordinates: CoordinateTransform) -> Data:
    """Return the data without the points that are off, unless some column would be left with none.

    A huge smoothing is how SciPy's users leave a point out. A given kernel all but ignores such a point, but the
    choice of a kernel and the search for outliers would not, so there it counts as masked.
    """
    if data.smoothing is None or data.smoothing.max() <= _SWITCHED_OFF:
        return data
    spans = np.ptp(coordinates.forward(data.points), axis=0)
    is_on = data.smoothing <= most_smoothing(float(data.smoothing.min()), len(data.points), spans)
    if is_on.all() or np.isnan(data.values[is_on]).all(axis=0).any():
        return data
    kept = data.at(np.flatnonzero(is_on))
    return kept if data.smoothing[is_on].any() else dataclasses.replace(kept, smoothing=None)


def _search(
    data: Data, coordinates: CoordinateTransform, runner: Runner, adjust: Adjust = None
) -> Mask | None:
    """Mark the (rows, entries) that are outliers among their own column's values; None if none is."""
    marks = None
    for entries, part in split_by_gaps(data):
        part = switched_on(part, coordinates)
        if len(part.points) <= LEAST_POINTS / 2:
            continue
        tree = coordinates.apply(part).tree(runner)
        if adjust and data.covariates:
            found = find_outliers(tree, adjust(part, None, coordinates, runner), runner)
            ends = np.array([part.values.min(axis=0), part.values.max(axis=0)]).T
            # Gross values may have spoilt the drift, so estimate it again without them.
            if found is not None or may_be_codes(ends, part.values).any():
                suspects = find_outliers(tree, part.values, runner)
                found = find_outliers(tree, adjust(part, suspects, coordinates, runner), runner)
        else:
            found = find_outliers(tree, part.values, runner)
        if found is not None:
            marks = np.zeros((len(data.points), data.value_shape.size), bool) if marks is None else marks
            marks[np.ix_(data.positions(part.row_numbers()), entries)] = part.value_shape.by_entry(found)
    return marks if marks is not None and marks.any() else None


def _describe(data: Data, marks: Mask) -> tuple[str, str]:
    """Return how many values are marked, with a verb, and what and where they are."""
    positions, entries = np.nonzero(marks)
    shape, count = data.value_shape, len(positions)
    first = shape.restore(data.values[positions[:1]], (1,)).flat[entries[0]]
    where = f" in {shape.name(np.unique(entries), data.labels)}" * (shape.size > 1)
    rows = list_rows(data.numbered(np.unique(positions)))
    return f"{count} value{'s' * (count > 1)}{where} {'are' if count > 1 else 'is'}", (
        f"({rows}; {'the first' if count > 1 else 'it'} is {first:.6g})"
    )


def _refuse(data: Data, forbidden: Mask, value_map: ValueMap, policy: str) -> None:
    hint = "mask them" + ", or pass outliers='omit' if they are isolated codes" * (policy != "omit")
    if value_map.is_log and (marks := forbidden & (data.values <= 0)).any():
        subject, where = _describe(data, marks)
        raise ValueError(
            f"{subject} not positive {where}, which transform='log' needs; for amounts that may be 0, use "
            f"limits=(0, None) instead. If they are no data, {hint}"
        )
    subject, where = _describe(data, forbidden)
    raise ValueError(
        f"{subject} outside the limits, {value_map.details()['limits']} {where}; widen the limits or clip the "
        f"values. If they are no data, {hint}"
    )


def screen(
    data: Data, coordinates: CoordinateTransform, request: Request, runner: Runner, adjust: Adjust = None
) -> tuple[Data, Indices]:
    """Return the data to fit, with gaps for the outliers that are omitted, and the user's rows of all outliers."""
    value_map, policy, given = request.value_map, request.outliers, data

    def without(marks: Mask) -> Data:
        return dataclasses.replace(data, values=with_gaps(data.values, data.value_shape, marks))

    codes = None
    if not value_map.is_identity:
        if data.value_shape.is_complex:
            raise ValueError("limits and transform need real values, and these are complex; leave them out")
        if (forbidden := value_map.forbids(data.values)).any():
            codes = _search(data, coordinates, runner) if policy == "omit" else None
            if codes is None or (forbidden & ~codes).any():
                _refuse(data, forbidden if codes is None else forbidden & ~codes, value_map, policy)
            data = without(codes := forbidden)
        data = dataclasses.replace(data, values=value_map.inverse(data.values))
    marks = None if policy == "keep" else _search(data, coordinates, runner, adjust)
    if marks is not None and policy == "omit":
        data = without(marks)
    elif marks is not None:
        subject, where = _describe(given, marks)
        warn(
            f"{subject} grossly contradicted by the neighbours {where}, as a code for no data or a slip would "
            "be, and may spoil the fit; pass outliers='omit' to leave such values out, or outliers='keep' "
            "if they are real",
            OutlierWarning,
        )
    rows = [np.flatnonzero(each.any(axis=1)) for each in (codes, marks) if each is not None]
    return data, data.numbered(np.unique(np.concatenate(rows))).astype(np.intp) if rows else NO_OUTLIERS
