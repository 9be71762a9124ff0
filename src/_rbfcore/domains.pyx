"""Loops over local domains, a batch of lanes at a time.

Domain i holds the points members[offsets[i]:offsets[i + 1]], as in a CSR array, and results that have
one entry for each member are laid out in the same way.
"""

import numpy as np

from libc.math cimport sqrt
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

from .space cimport (
    RBF_MAX_DIMENSION,
    RBF_MAX_LANES,
    Scratch,
    Space,
    lanes,
    rbf_batch,
    rbf_domain,
    rbf_partial,
    rbf_should_poll,
    rbf_watch,
)
from .tree cimport square_between


cdef int _poll(void *checkpoint) except -1 nogil:
    with gil:
        (<object>checkpoint)()
    return 0


cdef class Solver:
    """The local systems of some domains. One thread's: it holds scratch space.

    Without `centers` and `scales`, a domain's coordinates are centered and scaled on its own points.
    Large systems call `checkpoint` now and then. If it raises, the solver is of no more use.
    """

    cdef object checkpoint
    cdef int size  # points and terms of the largest system
    cdef Space space
    cdef const double[:, ::1] points
    cdef const double[::1] smoothing
    cdef const int64_t[::1] offsets
    cdef const int32_t[::1] members
    cdef const double[:, ::1] centers
    cdef const double[::1] scales
    cdef Scratch queue_memory
    cdef Py_ssize_t *queue  # the domains that are not empty, with like sizes together
    cdef Py_ssize_t queued
    cdef Scratch scratch
    cdef rbf_batch *batch
    cdef int width
    cdef Py_ssize_t current[RBF_MAX_LANES]
    cdef rbf_domain domains[RBF_MAX_LANES]
    cdef double centroids[RBF_MAX_LANES][RBF_MAX_DIMENSION]

    def __init__(
        self,
        checkpoint,
        Space space,
        const double[:, ::1] points,
        const double[::1] smoothing,
        offsets,
        const int32_t[::1] members,
        const double[:, ::1] centers=None,
        const double[::1] scales=None,
    ):
        self.space, self.points, self.smoothing = space, points, smoothing
        self.offsets, self.members, self.centers, self.scales = offsets, members, centers, scales
        cdef int capacity = self._queue_by_size()
        self.checkpoint, self.size = checkpoint, capacity + space.c.monomials
        self.width = lanes().width
        self.scratch = Scratch(lanes().batch_bytes(&space.c, capacity))
        self.batch = lanes().batch_at(self.scratch.memory, &space.c, capacity, rbf_watch(_poll, <void *>checkpoint))

    cdef int _queue_by_size(self) except -1:
        """Fill the queue by a counting sort, and return the largest size."""
        cdef Py_ssize_t i, size, largest = 0, count = self.offsets.shape[0] - 1
        for i in range(count):
            largest = max(self.offsets[i + 1] - self.offsets[i], largest)
        self.queue_memory = Scratch((count + largest + 1) * sizeof(Py_ssize_t))
        self.queue = <Py_ssize_t *>self.queue_memory.memory
        cdef Py_ssize_t *starts = self.queue + count
        memset(starts, 0, (largest + 1) * sizeof(Py_ssize_t))
        for i in range(count):
            starts[self.offsets[i + 1] - self.offsets[i]] += 1
        for size in range(largest, 0, -1):
            starts[size], self.queued = self.queued, self.queued + starts[size]
        for i in range(count):
            size = self.offsets[i + 1] - self.offsets[i]
            if size:
                self.queue[starts[size]] = i
                starts[size] += 1
        return largest

    cdef inline int _pass(self, Py_ssize_t step) except -1 nogil:
        return _poll(<void *>self.checkpoint) if rbf_should_poll(self.size, step) else 0

    cdef int _factor(self, Py_ssize_t start) except -1 nogil:
        """Factor the batch that begins at `start` in the queue. Spare lanes repeat the last domain."""
        cdef int lane
        cdef Py_ssize_t i
        cdef rbf_domain *domain
        for lane in range(self.width):
            i = self.current[lane] = self.queue[min(start + lane, self.queued - 1)]
            domain = &self.domains[lane]
            domain.members, domain.count = &self.members[self.offsets[i]], self.offsets[i + 1] - self.offsets[i]
            if self.centers is not None:
                domain.center, domain.scale = &self.centers[i, 0], self.scales[i]
            elif self.points.shape[1] == 2:
                _frame(domain, &self.points[0, 0], 2, self.centroids[lane])
            else:
                _frame(domain, &self.points[0, 0], self.points.shape[1], self.centroids[lane])
        if self.smoothing is None:
            return lanes().factor(self.batch, self.domains, &self.points[0, 0], NULL)
        return lanes().factor(self.batch, self.domains, &self.points[0, 0], &self.smoothing[0])

    def weights(
        self,
        const double[:, ::1] targets,
        const int32_t[:, ::1] partials,
        const double[:, :, ::1] coefficients,
        double[:, ::1] out,
    ):
        """Fill out[member, operator] with the weights at each domain's target.

        Operator o at target i is the sum of coefficients[i, o] times the partials; one row serves all.
        """
        cdef Py_ssize_t start = 0, i, operator, first, stop
        cdef int lane
        cdef const double *at[RBF_MAX_LANES]
        cdef const double *factors[RBF_MAX_LANES]
        cdef double *rows[RBF_MAX_LANES]
        with nogil:
            while start < self.queued:
                self._factor(start)
                for operator in range(out.shape[1]):
                    self._pass(operator)
                    for lane in range(self.width):
                        i = self.current[lane]
                        at[lane], rows[lane] = &targets[i, 0], &out[self.offsets[i], operator]
                        factors[lane] = &coefficients[i if coefficients.shape[0] > 1 else 0, operator, 0]
                    # Each of several operators uses only a run of the partials.
                    first, stop = 0, partials.shape[0]
                    while stop - first > 1 and _vanishes(factors, self.width, first):
                        first += 1
                    while stop - first > 1 and _vanishes(factors, self.width, stop - 1):
                        stop -= 1
                    for lane in range(self.width):
                        factors[lane] += first
                    lanes().weights(
                        self.batch, at, <const rbf_partial *>&partials[first, 0], stop - first, factors, rows,
                        out.shape[1],
                    )
                start += self.width

    def interpolate(
        self,
        const double[:, ::1] values,
        double[:, ::1] kernel_part,
        double[:, :, ::1] polynomial_part,
        double[:, ::1] inverse_diagonal=None,
    ):
        """Fill in the coefficients of each domain's interpolant, and if asked the diagonal of its
        inverse matrix for its first few members (NaN where it has fewer)."""
        cdef Py_ssize_t start = 0, i, column
        cdef int lane, member, judged = 0 if inverse_diagonal is None else inverse_diagonal.shape[1]
        cdef double *kernel_rows[RBF_MAX_LANES]
        cdef double *polynomial_rows[RBF_MAX_LANES]
        cdef double *diagonals[RBF_MAX_LANES]
        with nogil:
            while start < self.queued:
                self._factor(start)
                for column in range(values.shape[1]):
                    self._pass(column)
                    for lane in range(self.width):
                        i = self.current[lane]
                        kernel_rows[lane] = &kernel_part[self.offsets[i], column]
                        polynomial_rows[lane] = &polynomial_part[i, 0, column] if self.space.c.monomials else NULL
                    lanes().interpolate(self.batch, &values[0, column], values.shape[1], kernel_rows, polynomial_rows)
                for member in range(0, judged, 16):
                    self._pass(member)
                    for lane in range(self.width):
                        diagonals[lane] = &inverse_diagonal[self.current[lane], 0]
                    lanes().inverse_diagonal(self.batch, member, min(member + 16, judged), diagonals)
                start += self.width

    def evaluate(
        self,
        const double[:, ::1] kernel_part,
        const double[:, :, ::1] polynomial_part,
        const double[:, :, ::1] targets,
        double[:, :, ::1] out,
    ):
        """Fill out[i] with domain i's own interpolant at targets[i]. Needs `centers` and `scales`."""
        if self.centers is None or self.scales is None:
            raise ValueError("only domains with centers and scales can be evaluated")
        cdef Scratch scratch = Scratch(lanes().expansion_bytes(&self.space.c, 1, out.shape[2]))
        cdef rbf_partial value = rbf_partial(-1, -1)
        cdef rbf_domain domain
        cdef Py_ssize_t turn, i
        with nogil:
            for turn in range(self.queued):
                i = self.queue[turn]
                domain = rbf_domain(
                    &self.members[self.offsets[i]], self.offsets[i + 1] - self.offsets[i], &self.centers[i, 0],
                    self.scales[i],
                )
                lanes().expansion(
                    scratch.memory, &self.space.c, &domain, &self.points[0, 0], &kernel_part[self.offsets[i], 0],
                    &polynomial_part[i, 0, 0] if self.space.c.monomials else NULL, out.shape[2],
                    &targets[i, 0, 0], NULL, targets.shape[1], &value, 1, &out[i, 0, 0],
                )


cdef inline bint _vanishes(const double **factors, int width, Py_ssize_t term) noexcept nogil:
    cdef int lane
    for lane in range(width):
        if factors[lane][term] != 0:
            return False
    return True


cdef inline void _frame(rbf_domain *domain, const double *points, int d, double *centroid) noexcept nogil:
    cdef int i, axis
    cdef double total, square = 0
    cdef const double *first = points + <Py_ssize_t>domain.members[0] * d
    for axis in range(d):
        total = 0
        for i in range(domain.count):
            total += points[<Py_ssize_t>domain.members[i] * d + axis] - first[axis]
        centroid[axis] = first[axis] + total / domain.count
    for i in range(domain.count):
        square = max(square_between(points + <Py_ssize_t>domain.members[i] * d, centroid, d), square)
    domain.center, domain.scale = centroid, sqrt(square) if square > 0 else 1


def store_rows(
    const int32_t[:, ::1] members,
    const double[:, :, ::1] weights,
    const int32_t[::1] columns,
    const int32_t[::1] rows,
    int32_t[:, :, :] indices,
    double[:, :, :] data,
):
    """Copy each domain's weights to its row of each operator's CSR array, with columns[members] in rising order.

    `indices` and `data` are [operator, row, entry]. A domain's columns must differ.
    """
    cdef Py_ssize_t i, j, operator, k = members.shape[1]
    cdef double[::1] keys = np.zeros(k + RBF_MAX_LANES)
    cdef int64_t[::1] ranks = np.empty(k + RBF_MAX_LANES, np.int64)
    with nogil:
        for i in range(members.shape[0]):
            for j in range(k):
                keys[j] = columns[members[i, j]]
            lanes().rank(&keys[0], k, &ranks[0])
            for operator in range(weights.shape[2]):
                for j in range(k):
                    indices[operator, rows[i], ranks[j]] = <int32_t>keys[j]
                    data[operator, rows[i], ranks[j]] = weights[i, j, operator]
