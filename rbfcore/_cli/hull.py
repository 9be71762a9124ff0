"""Which targets lie within the convex hull of the data."""

import numpy as np
import scipy

from rbfcore._data.transforms import Geographic
from rbfcore._util.arrays import Floats, Mask
from rbfcore._util.parallel import Runner

_SLACK = 1e-9  # of the data's size: a target this near the hull is on it
_MOST_DIMENSIONS = 6


def _in_flat_hull(points: Floats, targets: Floats, runner: Runner) -> Mask:
    """Points on a line or a plane have their hull within it, so work in the axes that they span."""
    origin, size = points.mean(axis=0), np.ptp(points, axis=0)
    size[size == 0] = size.max() or 1.0
    slack = _SLACK + 1e-14 * float((abs(origin) / size).max())
    points, targets = (points - origin) / size, (targets - origin) / size
    turn = np.linalg.svd(np.linalg.qr(points, mode="r"))[2].T
    points, targets = points @ turn, targets @ turn
    low, high = points.min(axis=0), points.max(axis=0)
    is_inside = ((low - slack <= targets) & (targets <= high + slack)).all(axis=1)
    is_spanned = high - low > slack
    if is_spanned.sum() > 1:
        faces, rows = scipy.spatial.ConvexHull(points[:, is_spanned]).equations, np.flatnonzero(is_inside)

        def work(part: slice) -> None:
            heights = targets[rows[part]][:, is_spanned] @ faces[:, :-1].T + faces[:, -1]
            is_inside[rows[part]] = heights.max(axis=1) <= slack

        runner.chunks(work, len(rows), max(2**20 // len(faces), 1), "masking")
    return np.asarray(is_inside)


def _in_spherical_hull(points: Floats, targets: Floats, runner: Runner) -> Mask:
    """Project from the center of the sphere, which makes great circles straight."""
    is_known = np.isfinite(targets).all(axis=1)
    points = Geographic().forward(points) * np.pi / 180
    targets = Geographic().forward(np.nan_to_num(targets, posinf=0, neginf=0)) * np.pi / 180
    # The hull's nearest point to the center faces all the data, if any hemisphere holds them.
    weights = scipy.optimize.nnls(np.vstack([points.T, np.ones(len(points))]), np.array([0, 0, 0, 1.0]))[0]
    pole = weights @ points
    if np.linalg.norm(pole) < 1e-6:
        return np.asarray(is_known)
    frame = np.linalg.svd(pole[None])[2]
    frame[0] *= np.sign(frame[0] @ pole)
    points, targets = points @ frame.T, targets @ frame.T
    is_inside = is_known & (targets[:, 0] > 0)
    near = targets[is_inside]
    flat_points, flat_targets = points[:, 1:] / points[:, :1], near[:, 1:] / near[:, :1]
    is_inside[is_inside.copy()] = _in_flat_hull(flat_points, flat_targets, runner)
    return np.asarray(is_inside)


def within_hull(points: Floats, targets: Floats, geographic: bool, runner: Runner) -> Mask:
    """On the sphere, the hull's edges are great circles, and data that no hemisphere holds surround everything."""
    if points.shape[1] > _MOST_DIMENSIONS:
        raise ValueError(f"--hull takes up to {_MOST_DIMENSIONS} coordinates; use --max-distance")
    try:
        with np.errstate(invalid="ignore", over="ignore"):  # of targets that are not finite
            return (_in_spherical_hull if geographic else _in_flat_hull)(points, targets, runner)
    except scipy.spatial.QhullError:
        raise ValueError("the data are too nearly flat to have a convex hull; use --max-distance") from None
