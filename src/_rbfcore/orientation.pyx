"""Signs sᵢ = ±1 that make the normals of neighbouring points consistent.

Neighbours vote on whether their normals point to the same side, and Σ sᵢ sⱼ voteᵢⱼ should be large. Groups of points
are joined as in Borůvka's algorithm, but by the sum of all the votes between them, so that no single bad vote can
turn a part over. A minimum spanning tree (Hoppe et al., 1992) trusts single votes: on 35 scans it turned 15% of the
normals inwards, where this module with `planes` and `winding` turned 4.5%.
"""

import numpy as np

from libc.math cimport exp, fabs, sqrt
from libc.stdint cimport int8_t, int32_t, int64_t, uint8_t

cdef double BEND = 0.1  # of a neighbour's distance: so far off the plane, it is still on the same smooth sheet
cdef double NOISE = 4.0  # the same for the squared height, in variances of the points about their planes
cdef double TRUST = 0.5  # the vote that two given normals get for being consistent as they are


cdef inline double _vote(
    const double *offset, const double *normal, const double *other, double variance
) noexcept nogil:
    """On one smooth sheet, consistent normals are parallel. Across a crease, a wall or a gap, either both look
    towards the other point or both look away from it."""
    cdef double square = 0, cosine = 0, rise = 0, other_rise = 0, step, on_sheet
    cdef int a
    for a in range(3):
        square += offset[a] * offset[a]
        cosine += normal[a] * other[a]
        rise += offset[a] * normal[a]
        other_rise += offset[a] * other[a]
    if square == 0:
        return 0
    step = (rise + (other_rise if cosine > 0 else -other_rise)) / 2  # zero on any circular arc
    on_sheet = cosine * cosine * exp(-step * step / (BEND * BEND * square + NOISE * variance))
    return on_sheet * cosine - (1 - on_sheet) * rise * other_rise / square


cdef inline double _flatness(const double *variances) noexcept nogil:
    return 1 - variances[0] / variances[1] if variances[1] > 0 else 1


def neighbor_votes(
    const double[:, ::1] points,
    const double[:, ::1] normals,
    const double[:, ::1] variances,
    const int32_t[:, ::1] members,
    const uint8_t[::1] is_given,
):
    """Return a vote for each member: positive if its normal is consistent with that of the row's point.

    `variances` are those of each point's neighbours, rising. Given normals get the benefit of the doubt,
    as far as they agree with each other on the whole.
    """
    cdef float[:, ::1] votes = np.empty((members.shape[0], members.shape[1]), np.float32)
    cdef Py_ssize_t i, j, other
    cdef int a
    cdef double agreed = 0, cast = 0
    cdef double offset[3]
    with nogil:
        for i in range(members.shape[0]):
            for j in range(members.shape[1]):
                other = members[i, j]
                for a in range(3):
                    offset[a] = points[other, a] - points[i, a]
                votes[i, j] = _flatness(&variances[i, 0]) * _flatness(&variances[other, 0]) * _vote(
                    offset, &normals[i, 0], &normals[other, 0], sqrt(variances[i, 0]) * sqrt(variances[other, 0])
                )
                if is_given[i] and is_given[other]:
                    agreed += votes[i, j]
                    cast += fabs(votes[i, j])
        for i in range(members.shape[0] if agreed > 0 else 0):
            for j in range(members.shape[1]):
                votes[i, j] += is_given[i] * is_given[members[i, j]] * TRUST * agreed / cast
    return np.asarray(votes)


cdef inline int32_t _root(int32_t[::1] parents, int8_t[::1] turns, int32_t group, int *turn) noexcept nogil:
    """Return the group that this one has joined, and multiply `turn` by its sign in that."""
    while parents[group] != group:
        turns[group] *= turns[parents[group]]
        parents[group] = parents[parents[group]]
        turn[0] *= turns[group]
        group = parents[group]
    return group


cdef _both_ways(const int32_t[:, ::1] members, const float[:, ::1] votes):
    """Return each point's span in the lists of its partners and their votes, whichever of the two cast them."""
    cdef Py_ssize_t i, j, other, count = members.shape[0], width = members.shape[1]
    ends = np.append(0, np.cumsum(np.bincount(np.ravel(members), minlength=count) + width, dtype=np.int64))
    cdef int64_t[::1] free = ends.copy()
    cdef int32_t[::1] partners = np.empty(2 * count * width, np.int32)
    cdef float[::1] weights = np.empty(2 * count * width, np.float32)
    with nogil:
        for i in range(count):
            for j in range(width):
                other = members[i, j]
                partners[free[i]], weights[free[i]] = other, votes[i, j]
                free[i] += 1
                partners[free[other]], weights[free[other]] = i, votes[i, j]
                free[other] += 1
    return ends, partners, weights


def consistent_signs(const int32_t[:, ::1] members, const float[:, ::1] votes):
    """Return a sign for each point, and the number of its connected piece."""
    cdef Py_ssize_t i, k, at, found, count = members.shape[0]
    cdef int64_t[::1] ends, order
    cdef int32_t[::1] partners, groups = np.arange(count, dtype=np.int32), parents = np.array(groups)
    cdef int32_t[::1] met = np.empty(count, np.int32)
    cdef int8_t[::1] signs = np.ones(count, np.int8), turns = np.ones(count, np.int8)
    cdef uint8_t[::1] is_met = np.zeros(count, np.uint8)
    cdef double[::1] sums = np.zeros(count)
    cdef float[::1] weights
    cdef int32_t group, other, best
    cdef int turn
    cdef double strongest, total
    cdef bint has_joined = True
    ends, partners, weights = _both_ways(members, votes)
    while has_joined:
        order, has_joined, found = np.argsort(groups, kind="stable").astype(np.int64), False, 0
        with nogil:
            for at in range(count):
                i, group = order[at], groups[order[at]]
                for k in range(ends[i], ends[i + 1]):
                    other = groups[partners[k]]
                    if other != group:
                        met[found] = other
                        found += not is_met[other]
                        is_met[other] = True
                        sums[other] += weights[k] * signs[i] * signs[partners[k]]
                if at + 1 < count and groups[order[at + 1]] == group:
                    continue
                # The group's votes are in. It joins the one that it is surest of.
                best, strongest = group, 0
                for k in range(found):
                    if fabs(sums[met[k]]) > fabs(strongest):
                        best, strongest = met[k], sums[met[k]]
                    sums[met[k]], is_met[met[k]] = 0, False
                found, turn = 0, -1 if strongest < 0 else 1
                group = _root(parents, turns, group, &turn)
                best = _root(parents, turns, best, &turn)
                if group != best:
                    parents[group], turns[group], has_joined = best, turn, True
            for i in range(count):
                turn = signs[i]
                groups[i] = _root(parents, turns, groups[i], &turn)
                signs[i] = turn
    # The first joins rest on one pair of points each, so every point is asked again now that it has all the votes.
    with nogil:
        for _ in range(3):
            for i in range(count):
                total = 0
                for k in range(ends[i], ends[i + 1]):
                    total += weights[k] * signs[partners[k]]
                if total * signs[i] < 0:
                    signs[i] = -signs[i]
    return np.asarray(signs), np.unique(groups, return_inverse=True)[1]
