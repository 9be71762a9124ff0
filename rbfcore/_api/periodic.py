"""A fit with periodic axes. `_data.seams` has the equation."""

import dataclasses

import numpy as np

from rbfcore._api.fitting import fit_data
from rbfcore._data.inputs import Data
from rbfcore._data.options import FitOptions
from rbfcore._data.seams import Seams, margins_for, with_images
from rbfcore._data.transforms import CoordinateTransform, Geographic, Rescaled
from rbfcore._geometry.periodic import PeriodicBox
from rbfcore._model.field import Field
from rbfcore._solvers.neighborhoods import default_patch_size
from rbfcore._util.parallel import Runner


def period_of(box: PeriodicBox | None) -> tuple[float | None, ...] | None:
    return None if box is None else tuple(length or None for length in box.periods.tolist())


def periodic_coordinates(coordinates: CoordinateTransform, box: PeriodicBox) -> CoordinateTransform:
    """Return the transform for points in a periodic box: if rescaled, a period has length 1."""
    if isinstance(coordinates, Geographic):
        raise ValueError(
            "period and geographic cannot be combined: on a sphere, longitude already repeats; leave one out"
        )
    if not isinstance(coordinates, Rescaled):
        return coordinates
    repeats = box.periods > 0
    return Rescaled(
        np.where(repeats, box.low, coordinates.low), np.where(repeats, box.periods, coordinates.span)
    )


def periodic_field(
    data: Data,
    box: PeriodicBox,
    coordinates: CoordinateTransform,
    method: str,
    options: FitOptions,
    runner: Runner,
) -> Field:
    """Fit the data with their images beyond each seam."""
    is_smoothed = options.auto_smoothing or data.smoothing is not None
    count = options.neighbors or default_patch_size(data.points.shape[1], 0, is_smoothed)
    margins = margins_for(data, box, coordinates, count, runner)
    model = fit_data(with_images(data, box, margins), coordinates, method, options, runner)
    approximant, metadata = model._approximant, model._metadata
    # A site is an image if it lies a period away from where its row was wrapped to.
    home, forward = box.wrap(data.points_in(metadata.rows.first)), metadata.coordinates.forward
    periods = np.linalg.norm(forward(home[:1] + np.diag(box.periods)[box.axes]) - forward(home[:1]), axis=1)
    own = np.flatnonzero(np.linalg.norm(forward(home) - approximant.centers, axis=1) < periods.min() / 100)
    metadata = dataclasses.replace(metadata, centers=data.points_in(np.sort(metadata.rows.first)))
    return Field(approximant, metadata, seams=Seams.of(box, margins, own))
