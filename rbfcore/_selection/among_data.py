"""A kernel that the data do not support in most places among them gives way to a rougher one everywhere.

Cross-validation judges a kernel at the data, and cannot see what it does beside a curve, a surface or a cluster.
The guard would mend that place by place, but a patchwork of unlike fits is steep where they meet.
"""

from collections.abc import Callable

import numpy as np

from _rbfcore.cover import MAX_DIMENSION
from rbfcore._data.sites import Sites
from rbfcore._selection.cross_validation import Hyperparameters
from rbfcore._solvers.neighborhoods import default_patch_size, far_count, neighborhoods
from rbfcore._solvers.subdomains import LocalSystems
from rbfcore._solvers.support import Judge, Probe, Spline, is_guarded, ladder, probe_subdomains, roughest_with
from rbfcore._util import tuning
from rbfcore._util.arrays import Floats
from rbfcore._util.parallel import Runner


def supported(
    choice: Hyperparameters, sites: Sites, order: int, project: Callable[[Floats], Floats], runner: Runner
) -> Hyperparameters:
    """Return the choice, or the smoothest rougher one that passes in enough balls among the sites."""
    kernel = choice.kernel
    if not (kernel.spline_power >= 2 and is_guarded(kernel, choice.degree, bool(choice.smoothing))):
        return choice
    if len(sites) == 1 or sites.dimension > MAX_DIMENSION or sites.tree.fills_space:
        return choice
    sites, tree = sites.smoothed(choice.smoothing), sites.tree
    # Half the balls are in the gaps, and half on the data, where a surface leaves the slope across it open.
    centers = np.vstack(
        [project(tree.places_among(tuning.SUPPORT_BALLS)), tree.points[tree.sample(tuning.SUPPORT_BALLS)]]
    )
    radii = np.maximum(*tree.distances_and_spacings(centers))
    near = min(default_patch_size(sites.dimension, choice.degree, sites.smoothing is not None), len(sites))
    domains = neighborhoods(tree, centers, radii, near, far_count(sites.dimension))[0]

    def prober(spline: Spline) -> Probe:
        systems = LocalSystems(sites.points, spline.kernel, spline.degree, spline.smoothing(sites.smoothing))
        return probe_subdomains(systems, domains, sites.values, runner)

    splines = ladder(choice.kernel, choice.degree, sites)
    passes = Judge(splines, prober, sites, project, runner).passes(
        centers, radii, np.arange(len(centers)), is_strict=True
    )
    roughest = roughest_with(order, splines)
    shares = tuning.SUPPORT_SHARES if kernel.is_spline else max(tuning.SUPPORT_SHARES)
    is_enough = (passes.reshape(len(splines), 2, -1).mean(axis=2) >= shares).all(axis=1)
    best = splines[min(int(is_enough.argmax()), roughest)]
    smoothing = None if choice.smoothing is None else choice.smoothing * best.factor
    return Hyperparameters(best.kernel, best.degree, smoothing)
