"""Which targets are near the data, and results that are NaN at the others."""

import math

import numpy as np

from rbfcore._data.transforms import CoordinateTransform, Geographic
from rbfcore._geometry.periodic import PeriodicBox
from rbfcore._geometry.tree import Tree
from rbfcore._util.arrays import Floats, Mask
from rbfcore._util.parallel import Runner


def within_reach(
    points: Floats,
    targets: Floats,
    distance: float,
    geographic: bool,
    runner: Runner,
    box: PeriodicBox | None = None,
) -> Mask:
    """Tell which targets are within `distance` of some point; on the sphere it is in degrees of arc."""
    if box is not None:
        points = box.with_images(box.wrap(points), np.minimum(distance, box.periods / 2))[0]
        with np.errstate(invalid="ignore"):
            targets = box.wrap(targets)
    coordinates = Geographic() if geographic else CoordinateTransform()
    if geographic:
        distance = math.degrees(2 * math.sin(math.radians(min(distance, 180)) / 2))  # the chord
    tree, near = Tree(coordinates.forward(points), runner), np.asarray(np.isfinite(targets).all(axis=1))
    rows = np.flatnonzero(near)

    def work(part: slice) -> None:
        nearest = tree.nearest_with_distances(coordinates.forward(targets[rows[part]]), 1)[1][:, 0]
        near[rows[part]] = nearest <= distance * (1 + 1e-12)

    runner.chunks(work, len(rows), 1 << 14, "masking")
    return near
