"""The partition of unity: the weighted mean of the patches over each target, with exact derivatives.

A ball's weight is strength · exp(-peak t / (1 - t)), with t the squared distance in radii, so it has
every derivative. The last patch has no ball: its weight rises from 0 outside the data.
"""

import numpy as np

from libc.math cimport exp, fabs
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memset

from .cover cimport Cell, Cover
from .sheets cimport project
from .space cimport Scratch, Space, lanes, rbf_domain, rbf_partial, rbf_space
from .tree cimport square_between

cdef double OUTER_START = 0.6  # in half-widths of the box, whose middle half holds the data
cdef double OUTER_DELAY = 0.64
cdef double FADED = 0.1  # a sum of weights below which sheets leave a share to another fit; a cell's corner has more

# The value and the derivatives in a sheet's plane: along u and v, and then uu, uv and vv.
cdef int32_t IN_PLANE[12]
IN_PLANE[:] = [-1, -1, 0, -1, 1, -1, 0, 0, 0, 1, 1, 1]

cdef rbf_space EXPONENTIAL  # the Gaussian, whose vectorised formula gives exp(-t)
EXPONENTIAL.family = 0


cdef class Blend:
    """Fitted patches on a cover. It holds no scratch space, so threads can share it.

    Each ball has a strength, and a patch of its own unless `owners` names one for it. With `frames`, the patches
    are sheets: each is a function of the two coordinates in its own plane.
    """

    cdef Space space
    cdef Cover cover
    cdef const double[:, ::1] points
    cdef const int64_t[::1] offsets
    cdef const int32_t[::1] members
    cdef const double[:, ::1] origins
    cdef const double[::1] scales
    cdef const double[::1] strengths
    cdef const double[:, ::1] kernel_part
    cdef const double[:, :, ::1] polynomial_part
    cdef const int32_t[::1] owners
    cdef const double[:, :, ::1] frames
    cdef uint8_t[::1] has_strength  # for each cell, in any of its balls

    def __init__(
        self, Space space, Cover cover, points, offsets, members, origins, scales, strengths, kernel_part,
        polynomial_part, owners=None, frames=None,
    ):
        self.space, self.cover, self.points, self.offsets, self.members = space, cover, points, offsets, members
        self.origins, self.scales, self.strengths = origins, scales, strengths
        self.kernel_part, self.polynomial_part, self.owners, self.frames = kernel_part, polynomial_part, owners, frames
        cdef Py_ssize_t i
        cdef Cell cell
        self.has_strength = np.empty(cover.cells.shape[0], np.uint8)
        for i in range(cover.cells.shape[0] - 1, -1, -1):
            cell = cover.cells[i]
            if cell.right:
                self.has_strength[i] = self.has_strength[i + 1] | self.has_strength[cell.right]
            else:
                self.has_strength[i] = self.strengths[cell.label] != 0

    def reaches(self, const double[:, ::1] targets, uint8_t[::1] out):
        """Mark the targets at which some patch has weight."""
        cdef Pass p
        cdef Py_ssize_t i, count = targets.shape[0]
        cdef Scratch scratch = Scratch(count * (8 + 4 * (self.cover.depth + 2)))
        cdef bint has_outer = self.strengths[self.strengths.shape[0] - 1] != 0
        p.targets, p.reached, p.squares = &targets[0, 0], &out[0], <double *>scratch.memory
        cdef int32_t *everyone = <int32_t *>(p.squares + count)
        with nogil:
            for i in range(count):
                everyone[i], out[i] = i, has_outer and _is_outside(self.cover, &targets[i, 0])
            _descend(self, &p, 0, everyone, count, everyone + count)

    def evaluate(
        self,
        const double[:, ::1] targets,
        const int32_t[:, ::1] partials,
        double[:, :, ::1] out,
        const int32_t[::1] rows=None,
        double[:, :, ::1] shares=None,
    ):
        """Fill out[rows[i], partial, column]. The partials must begin with the value and go on by rising
        order, and include the first derivatives along the axes of any second one.

        With `shares`, the patches give way where their weights fade, and those get the share that is left.
        """
        cdef Pass p
        cdef Py_ssize_t i, row, count = targets.shape[0], terms = partials.shape[0], outputs = terms * out.shape[2]
        cdef Py_ssize_t size = 0 if self.frames is None else self.offsets[1]
        cdef size_t flat_doubles = 2 * size + count * (2 + 6 * out.shape[2]) if size else 0
        cdef size_t doubles = count * (2 * outputs + terms + 2) + terms + flat_doubles
        cdef size_t integers = count * (self.cover.depth + 2) + 2 * terms + size
        cdef Scratch scratch = Scratch(
            8 * doubles + 4 * integers + lanes().expansion_bytes(&self.space.c, max(terms, 6), out.shape[2])
        )
        p.targets, p.partials = &targets[0, 0], <const rbf_partial *>&partials[0, 0]
        p.terms, p.columns, p.reached = terms, out.shape[2], NULL
        p.sums = <double *>scratch.memory
        p.totals = p.sums + count * outputs
        p.fitted = p.totals + count * terms
        p.squares = p.fitted + count * outputs
        p.bumps = p.squares + count
        p.weight = p.bumps + count
        p.flat = p.weight + terms
        p.slopes = <int32_t *>(p.sums + doubles)
        p.in_order = p.slopes + integers - size
        p.lanes_memory = p.slopes + integers
        cdef int32_t *everyone = p.slopes + 2 * terms
        with nogil:
            _find_slopes(&p)
            memset(p.sums, 0, count * (outputs + terms) * sizeof(double))
            for i in range(count):
                everyone[i] = i
            for i in range(size):
                p.in_order[i] = i
            _descend(self, &p, 0, everyone, count, everyone + count)
            if self.strengths[self.strengths.shape[0] - 1]:
                _add_outer(self, &p, everyone, count)
            for i in range(count):
                row = i if rows is None else rows[i]
                if shares is not None:
                    _add_rest(&p, i)
                    _divide(&p, i, p.weight, 1, &shares[row, 0, 0])
                _divide(&p, i, p.sums + i * outputs, p.columns, &out[row, 0, 0])


cdef inline bint _is_outside(Cover cover, const double *target) noexcept nogil:
    """Tell whether the last patch has weight."""
    cdef int axis
    cdef bint outside = False
    for axis in range(cover.dimension):
        outside |= fabs(target[axis] - cover.middle[axis]) > OUTER_START * cover.half[axis]
    return outside


# The scratch space of one call.
ctypedef struct Pass:
    const double *targets
    uint8_t *reached  # if not NULL, the targets are only marked
    const rbf_partial *partials
    Py_ssize_t terms
    Py_ssize_t columns
    int32_t *slopes  # [term][2]: the terms that are the first derivatives along a second one's axes
    double *sums  # [target][term][column]: derivatives of the weighted sum
    double *totals  # [target][term]: derivatives of the sum of weights
    double *fitted  # one patch's derivatives at its targets
    double *squares
    double *bumps
    double *weight  # [term]: derivatives of one weight at one target
    double *flat  # a sheet's members and targets in its plane, and its derivatives there
    int32_t *in_order  # 0, 1, 2, ..., for those members
    void *lanes_memory


cdef void _find_slopes(Pass *p) noexcept nogil:
    cdef Py_ssize_t term, other
    for term in range(p.terms):
        for other in range(p.terms):
            if p.partials[other].second < 0:
                if p.partials[other].first == p.partials[term].first:
                    p.slopes[2 * term] = other
                if p.partials[other].first == p.partials[term].second:
                    p.slopes[2 * term + 1] = other


cdef void _descend(
    Blend blend, Pass *p, Py_ssize_t index, int32_t *rows, Py_ssize_t count, int32_t *spare
) noexcept nogil:
    """Pass targets down to the balls that may hold them. The left half's list replaces `rows`."""
    if count == 0 or not blend.has_strength[index]:
        return
    cdef Cell cell = blend.cover.cells[index]
    if cell.right == 0:
        _add_ball(blend, p, cell.label, rows, count)
        return
    cdef const double *along = p.targets + cell.label
    cdef Py_ssize_t i, row, left = 0, right = 0, d = blend.cover.dimension
    for i in range(count):
        row = rows[i]
        rows[left] = spare[right] = row
        left += along[row * d] < cell.left_reach
        right += along[row * d] > cell.right_reach
    _descend(blend, p, index + 1, rows, left, spare + right)
    _descend(blend, p, cell.right, spare, right, spare + right)


cdef void _expand(Blend blend, Pass *p, Py_ssize_t patch, const int32_t *rows, Py_ssize_t count) noexcept nogil:
    cdef int64_t start = blend.offsets[patch]
    cdef rbf_domain domain = rbf_domain(
        &blend.members[start], blend.offsets[patch + 1] - start, &blend.origins[patch, 0], blend.scales[patch]
    )
    lanes().expansion(
        p.lanes_memory, &blend.space.c, &domain, &blend.points[0, 0], &blend.kernel_part[start, 0],
        &blend.polynomial_part[patch, 0, 0] if blend.space.c.monomials else NULL, p.columns,
        p.targets, rows, count, p.partials, p.terms, p.fitted,
    )


cdef void _expand_sheet(Blend blend, Pass *p, Py_ssize_t patch, const int32_t *rows, Py_ssize_t count) noexcept nogil:
    """Evaluate a sheet in its plane, and turn its derivatives into space by the chain rule."""
    cdef int64_t start = blend.offsets[patch], size = blend.offsets[patch + 1] - start
    cdef const double *frame = &blend.frames[patch, 0, 0]
    cdef const double *u = frame + 3
    cdef const double *v = frame + 6
    cdef double *targets = p.flat + 2 * size
    cdef double *found = targets + 2 * count
    cdef const double *f
    cdef Py_ssize_t i, term, c, n = p.columns
    cdef int a, b, terms = 1 if p.terms == 1 else 3 if p.partials[p.terms - 1].second < 0 else 6
    cdef rbf_domain domain = rbf_domain(p.in_order, size, &blend.origins[patch, 0], blend.scales[patch])
    for i in range(size):
        project(frame, &blend.points[blend.members[start + i], 0], p.flat + 2 * i)
    for i in range(count):
        project(frame, p.targets + 3 * <Py_ssize_t>rows[i], targets + 2 * i)
    lanes().expansion(
        p.lanes_memory, &blend.space.c, &domain, p.flat, &blend.kernel_part[start, 0],
        &blend.polynomial_part[patch, 0, 0], n, targets, NULL, count, <const rbf_partial *>IN_PLANE, terms, found,
    )
    for i in range(count):
        for term in range(p.terms):
            a, b = p.partials[term].first, p.partials[term].second
            for c in range(n):
                f = found + i * terms * n + c
                p.fitted[(i * p.terms + term) * n + c] = (
                    f[0] if a < 0
                    else u[a] * f[n] + v[a] * f[2 * n] if b < 0
                    else u[a] * u[b] * f[3 * n] + (u[a] * v[b] + v[a] * u[b]) * f[4 * n] + v[a] * v[b] * f[5 * n]
                )


cdef void _add_ball(Blend blend, Pass *p, Py_ssize_t ball, int32_t *rows, Py_ssize_t count) noexcept nogil:
    cdef int d = blend.cover.dimension
    cdef const double *center = &blend.cover._centers[ball, 0]
    cdef const double *target
    cdef double unit = 1 / (blend.cover._radii[ball] * blend.cover._radii[ball])
    cdef double square, gap, slope, bend, first, peak = blend.cover.peak
    cdef Py_ssize_t i, term, found = 0
    cdef rbf_partial partial
    for i in range(count):
        target = p.targets + rows[i] * d
        square = unit * (
            square_between(target, center, 2) if d == 2
            else square_between(target, center, 3) if d == 3
            else square_between(target, center, d)
        )
        rows[found], p.squares[found] = rows[i], square
        found += square < 0.99  # beyond, the weight is below 1e-25
    if p.reached or found == 0:
        for i in range(found):
            p.reached[rows[i]] = True
        return
    for i in range(found):
        p.bumps[i] = peak * p.squares[i] / (1 - p.squares[i])
    lanes().radial(&EXPONENTIAL, 0, p.bumps, found)
    if blend.frames is None:
        _expand(blend, p, ball if blend.owners is None else blend.owners[ball], rows, found)
    else:
        _expand_sheet(blend, p, blend.owners[ball], rows, found)
    for i in range(found):
        p.weight[0] = blend.strengths[ball] * p.bumps[i]
        if p.terms > 1:
            target, gap = p.targets + rows[i] * d, 1 / (1 - p.squares[i])
            slope = -peak * gap * gap
            bend = slope * (slope + 2 * gap)
            for term in range(1, p.terms):
                partial = p.partials[term]
                first = 2 * unit * (target[partial.first] - center[partial.first])
                p.weight[term] = p.weight[0] * (
                    slope * first if partial.second < 0
                    else bend * first * 2 * unit * (target[partial.second] - center[partial.second])
                    + (partial.first == partial.second) * slope * 2 * unit
                )
        _multiply(p, rows[i], p.fitted + i * p.terms * p.columns)


cdef void _add_outer(Blend blend, Pass *p, int32_t *rows, Py_ssize_t count) noexcept nogil:
    cdef int axis, d = blend.cover.dimension
    cdef Py_ssize_t i, term, found = 0
    cdef double u, gap, rise, slope
    cdef const double *middle = blend.cover.middle
    cdef const double *half = blend.cover.half
    for i in range(count):
        rows[found] = i
        found += _is_outside(blend.cover, p.targets + i * d)
    if found:
        _expand(blend, p, blend.scales.shape[0] - 1, rows, found)
    for i in range(found):
        memset(p.weight, 0, p.terms * sizeof(double))
        for axis in range(d):
            u = min(max((p.targets[rows[i] * d + axis] - middle[axis]) / half[axis], -1e6), 1e6)
            if u * u - OUTER_START * OUTER_START < 1e-3:  # the weight is below 1e-270
                continue
            gap = 1 / (u * u - OUTER_START * OUTER_START)
            rise, slope = exp(-OUTER_DELAY * gap), 2 * OUTER_DELAY * gap * gap
            p.weight[0] += rise
            for term in range(1, p.terms):
                if p.partials[term].first == axis and p.partials[term].second < 0:
                    p.weight[term] = rise * slope * u / half[axis]
                elif p.partials[term].first == axis == p.partials[term].second:
                    p.weight[term] = rise * slope * (1 + u * u * (slope - 4 * gap)) / (half[axis] * half[axis])
        _multiply(p, rows[i], p.fitted + i * p.terms * p.columns)


cdef inline void _add_rest(Pass *p, Py_ssize_t row) noexcept nogil:
    """Add the weight g = FADED · exp(-2t / (1 - t)), with t the sum of the others over FADED."""
    cdef double *totals = p.totals + row * p.terms
    cdef double t = totals[0] / FADED, gap, slope
    cdef Py_ssize_t term
    memset(p.weight, 0, p.terms * sizeof(double))
    if t > 0.99:
        return
    gap = 1 / (1 - t)
    p.weight[0], slope = FADED * exp(-2 * t * gap), -2 * gap * gap / FADED
    for term in range(1, p.terms):
        p.weight[term] = p.weight[0] * slope * totals[term]
        if p.partials[term].second >= 0:
            p.weight[term] += (
                p.weight[0] * slope * (slope + 2 * gap / FADED)
                * totals[p.slopes[2 * term]] * totals[p.slopes[2 * term + 1]]
            )
    for term in range(p.terms):
        totals[term] += p.weight[term]


cdef inline void _multiply(Pass *p, Py_ssize_t row, const double *f) noexcept nogil:
    """Add the derivatives of weight times patch, by Leibniz's rule."""
    cdef Py_ssize_t term, c, a, b, n = p.columns
    cdef double *sums = p.sums + row * p.terms * n
    cdef const double *w = p.weight
    p.totals[row * p.terms] += w[0]
    for c in range(n):
        sums[c] += w[0] * f[c]
    for term in range(1, p.terms):
        p.totals[row * p.terms + term] += w[term]
        for c in range(n):
            sums[term * n + c] += w[0] * f[term * n + c] + w[term] * f[c]
        if p.partials[term].second >= 0:
            a, b = p.slopes[2 * term], p.slopes[2 * term + 1]
            for c in range(n):
                sums[term * n + c] += w[a] * f[b * n + c] + w[b] * f[a * n + c]


cdef inline void _divide(Pass *p, Py_ssize_t row, const double *sums, Py_ssize_t n, double *out) noexcept nogil:
    """Divide n columns of sums by the weights: solve Leibniz's rule for the quotient's derivatives, lowest first."""
    cdef Py_ssize_t term, c, a, b
    cdef const double *w = p.totals + row * p.terms
    cdef double rest
    for term in range(p.terms):
        for c in range(n):
            rest = sums[term * n + c]
            if term:
                rest -= w[term] * out[c]
            if p.partials[term].second >= 0:
                a, b = p.slopes[2 * term], p.slopes[2 * term + 1]
                rest -= w[a] * out[b * n + c] + w[b] * out[a * n + c]
            out[term * n + c] = rest / w[0]
