"""The balls in which a fit gives way to a rougher one: each takes the smoothest that the data support there."""

import dataclasses
from collections.abc import Callable

import numpy as np

from rbfcore._data.sites import Sites
from rbfcore._geometry.cover import split_leaves
from rbfcore._methods.guard.approximant import Guarded, LabelledCover
from rbfcore._model.approximant import Approximant, Guardable
from rbfcore._solvers.support import Judge, is_guarded, ladder, roughest_with
from rbfcore._util import tuning
from rbfcore._util.arrays import Floats
from rbfcore._util.parallel import Runner

_JUDGED = 16  # of many columns


def guard(
    smooth: Guardable, sites: Sites, order: int, project: Callable[[Floats], Floats], runner: Runner
) -> Approximant:
    """Return the fit, blended into rougher ones wherever the data do not support it.

    Only kernels with derivatives of this `order` are used. `project` moves places to where targets can lie.
    """
    if smooth.kernel.spline_power <= 2 or not is_guarded(
        smooth.kernel, smooth.degree, sites.smoothing is not None
    ):
        return smooth
    if sites.dimension > 3 and not sites.tree.has_gaps:  # there, nearly all of a ball lies outside even data
        return smooth
    judged = smooth
    if (columns := sites.values.shape[1]) > 4 * _JUDGED:  # they share a field, and so are alike
        some = np.linspace(0, columns - 1, _JUDGED).astype(int)
        sites = dataclasses.replace(sites, values=sites.values.take(some, axis=1))
        judged = smooth.refit(sites.values, runner)
    if (doubtful := judged.balls_to_check(sites, runner)) is None:
        return smooth
    (cover, balls), tree = doubtful, sites.tree
    splines = ladder(smooth.kernel, smooth.degree, sites)
    roughest = roughest_with(order, splines)
    judge = Judge(splines, lambda spline: judged.prober(spline, runner), sites, project, runner)
    owners = np.arange(len(cover.radii), dtype=np.int32)
    labels, budget = np.zeros_like(owners), tuning.GUARD_BUDGET
    # What lies beyond the cover is judged as one more ball, larger than all of it.
    cover.centers[-1], cover.radii[-1] = cover.box[0], 2 * np.linalg.norm(cover.box[1])
    while len(balls):
        passes = judge.passes(cover.centers[balls], cover.radii[balls], owners[balls], is_strict=False)
        labels[balls] = np.minimum(passes.argmax(axis=0), roughest)
        # A ball that reaches the data would cost them accuracy for what happens at its far side, so look closer.
        balls = balls[(labels[balls] > 0) & (balls < len(labels) - 1)]
        balls = balls[cover.radii[balls] > tree.nearest_with_distances(cover.centers[balls], 1)[1][:, 0]]
        balls = np.sort(balls[np.argsort(-cover.radii[balls], kind="stable")[: budget >> sites.dimension]])
        if len(balls) == 0:
            break
        budget -= len(balls) << sites.dimension
        cover, parents = split_leaves(cover, balls)
        labels, owners = labels[parents], owners[parents]
        balls = np.flatnonzero(np.isin(parents, balls))
    used = np.union1d(0, labels)
    if len(used) == 1:
        return smooth
    kept, final = [splines[label] for label in used[1:]], np.searchsorted(used, labels)
    return Guarded.solve(smooth, kept, LabelledCover(cover, final.astype(np.int32), owners), runner)
