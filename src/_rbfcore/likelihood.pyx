"""The objective of rbfcore/_kriging/likelihood.py, and Newton's method on it. src/lanes/likelihood.h does one block.

A step S multiplies the matrix A by exp(S). Its parameters are the entries of S for some pairs of axes, the diagonal
first, and then the change in the logarithm of the nugget.
"""

from libc.math cimport INFINITY, atan2, cos, exp, fabs, fmax, fmin, log, sin, sqrt
from libc.string cimport memcpy, memset

from _rbfcore.space cimport RBF_MAX_DIMENSION, Scratch, Space, lanes, rbf_block, rbf_partial

cdef enum:
    TURNS_UP_TO = 4  # dimensions; beyond, a full matrix has too many parameters
    MOST = RBF_MAX_DIMENSION + 1  # parameters
    MOST_STEPS = 25

cdef double JITTER = 1e-15  # on the diagonal, for each point of a block: a few roundings of its largest eigenvalue
cdef double SETTLED = 0.03  # times the objective's own noise, which is the root of the count: a gain that ends a search
cdef double HOPE = 3.0  # times the next step's gain: about the most that all further steps bring
cdef double LONGEST_STEP = 1.5
cdef double LONGEST_NUGGET_STEP = 6.0
cdef double LARGEST_NUGGET = 1e3
cdef double LEAST_RATE = 0.02  # over the data's spread. A range that is longer still changes nothing, and costs digits


def most_lengths(int dimension):
    """Return the most parameters that a metric may have."""
    return dimension * (dimension + 1) // 2 if dimension <= TURNS_UP_TO else dimension


cdef class Process:
    """A kernel with a matrix and a nugget and, once it has been fitted, the objective there with its derivatives.

    `half` is the argument at which the kernel has fallen to a half. The metric has so many free `lengths`: 1 for its
    scale, one for each axis, or more to turn it too.
    """

    cdef readonly object kernel
    cdef readonly double nugget, total
    cdef readonly int lengths
    cdef Space space
    cdef double half
    cdef int d
    cdef Scratch scratch
    cdef double *entries
    cdef double *gradient
    cdef double *information

    def __init__(self, kernel, Space space, double half, const double[:, ::1] matrix, double nugget, int lengths):
        self.kernel, self.space, self.half, self.nugget, self.lengths = kernel, space, half, nugget, lengths
        self.allocate(matrix.shape[0])
        memcpy(self.entries, &matrix[0, 0], self.d * self.d * sizeof(double))

    cdef allocate(self, int d):
        cdef int count = most_lengths(d) + 1
        self.d, self.total, self.scratch = d, INFINITY, Scratch((d * d + count + count * count) * sizeof(double))
        self.entries = <double *>self.scratch.memory
        self.gradient = self.entries + d * d
        self.information = self.gradient + count

    cdef Process scaled(self, double scale, double nugget):
        cdef Process other = Process.__new__(Process)
        cdef int i
        other.kernel, other.space, other.half = self.kernel, self.space, self.half
        other.nugget, other.lengths = nugget, self.lengths
        other.allocate(self.d)
        for i in range(self.d * self.d):
            other.entries[i] = scale * self.entries[i]
        return other

    @property
    def rows(self):
        return [[self.entries[i * self.d + j] for j in range(self.d)] for i in range(self.d)]

    @property
    def epsilon(self):
        """The factor that leaves the matrix a determinant of 1."""
        return exp(log_determinant(self.entries, self.d) / self.d)


cdef class Objective:
    """The sum over some blocks of points. `spread` is each axis's, and no range may fall below `shortest`."""

    cdef const double[:, :, ::1] points, values
    cdef const double[:, ::1] shares
    cdef const double[::1] spread
    cdef double shortest, precision
    cdef int d, count
    cdef rbf_partial pairs[MOST]
    cdef rbf_block block
    cdef Scratch scratch
    cdef object checkpoint

    def __init__(self, checkpoint, points, values, shares, spread, double shortest, double freedom, double prior):
        cdef int first, second
        self.checkpoint, self.points, self.values, self.shares = checkpoint, points, values, shares
        self.spread, self.shortest, self.precision, self.d = spread, shortest, 1 / prior**2, self.points.shape[2]
        for first in range(self.d):
            self.pairs[first] = rbf_partial(first, first)
        self.count = self.d
        for first in range(self.d if self.d <= TURNS_UP_TO else 0):
            for second in range(first):
                self.pairs[self.count] = rbf_partial(first, second)
                self.count += 1
        self.block.count, self.block.columns = self.points.shape[1], self.values.shape[2]
        self.block.floor, self.block.freedom = JITTER * self.block.count, freedom
        self.block.pairs, self.block.pair_count = self.pairs, self.count

    cdef double sum_blocks(self, Process process, double *errors, double *gradient, double *information) except? -1:
        cdef Py_ssize_t number, size = self.block.count * self.block.columns
        cdef double total = 0
        self.checkpoint()
        if self.scratch is None:
            self.scratch = Scratch(lanes().likelihood_bytes(&process.space.c, &self.block))
        self.block.matrix, self.block.nugget = process.entries, process.nugget
        with nogil:
            for number in range(self.points.shape[0]):
                self.block.points, self.block.values = &self.points[number, 0, 0], &self.values[number, 0, 0]
                self.block.shares = &self.shares[number, 0]
                total += lanes().likelihood(
                    self.scratch.memory, &process.space.c, &self.block,
                    errors + number * size if errors != NULL else NULL, gradient, information,
                )
        return total

    def total(self, Process process, double[:, :, ::1] errors=None):
        """Return the objective without the prior. `errors` gets the whitened values."""
        return self.sum_blocks(process, &errors[0, 0, 0] if errors is not None else NULL, NULL, NULL)

    cdef differentiate(self, Process process):
        """Fill in the objective and its derivatives, with a normal prior on the log lengths about their mean."""
        cdef int d = self.d, size = self.count + 1, i, j, k
        cdef double logs[RBF_MAX_DIMENSION]
        cdef double square[TURNS_UP_TO * TURNS_UP_TO]
        cdef double axes[TURNS_UP_TO * TURNS_UP_TO]
        cdef double mean = 0
        cdef double *a = process.entries
        memset(process.gradient, 0, size * (size + 1) * sizeof(double))
        process.total = self.sum_blocks(process, NULL, process.gradient, process.information)
        if d <= TURNS_UP_TO:
            memset(square, 0, sizeof(square))
            for i in range(d):
                for j in range(d):
                    for k in range(d):
                        square[i * d + j] += a[i * d + k] * a[j * d + k] * self.spread[k] ** 2
            diagonalize(square, axes, d)
        for i in range(d):
            logs[i] = log(fabs(square[i * d + i])) / 2 if d <= TURNS_UP_TO else log(a[i * d + i] * self.spread[i])
            mean += logs[i] / d
        for i in range(d):
            process.total += 0.5 * self.precision * (logs[i] - mean) ** 2
        for k in range(self.count):
            process.information[k * (size + 1)] += self.precision
            if d > TURNS_UP_TO:
                process.gradient[k] += self.precision * (logs[k] - mean)
            for i in range(d if d <= TURNS_UP_TO else 0):
                process.gradient[k] += (
                    self.precision * (logs[i] - mean) * axes[self.pairs[k].first * d + i]
                    * axes[self.pairs[k].second * d + i]
                )

    cdef Process bounded(self, Process process):
        """Keep a new process's range within its limits. One below the spacing would fit only pairs of near twins."""
        cdef int i
        cdef double square = 0, factor
        for i in range(self.d * self.d):
            square += (process.entries[i] * self.spread[i % self.d]) ** 2
        factor = LEAST_RATE / sqrt(square)
        if factor <= 1:
            factor = fmin(process.half / (self.shortest * exp(log_determinant(process.entries, self.d) / self.d)), 1)
        for i in range(self.d * self.d):
            process.entries[i] *= factor
        process.nugget = fmin(process.nugget, LARGEST_NUGGET)
        return process

    cdef Process moved(self, Process process, const double *step):
        cdef int d = self.d, i, j, k, m
        cdef double change[TURNS_UP_TO * TURNS_UP_TO]
        cdef double axes[TURNS_UP_TO * TURNS_UP_TO]
        cdef Process other = process.scaled(0, process.nugget * exp(step[self.count]))
        if process.lengths <= d:
            for i in range(d * d):
                other.entries[i] = exp(step[i // d]) * process.entries[i]
            return self.bounded(other)
        for k in range(self.count):
            i, j = self.pairs[k].first, self.pairs[k].second
            change[i * d + j] = change[j * d + i] = step[k] if i == j else step[k] / 2
        diagonalize(change, axes, d)
        for i in range(d):
            for j in range(d):
                for k in range(d):
                    for m in range(d):
                        other.entries[i * d + j] += (
                            axes[i * d + m] * exp(change[m * d + m]) * axes[k * d + m] * process.entries[k * d + j]
                        )
        return self.bounded(other)

    cdef double newton_step(self, Process process, int lengths, bint has_nugget, double *step) noexcept:
        """Fill in a damped step for all the parameters, and return the gain that it promises."""
        cdef int size = self.count + 1, free = lengths + has_nugget, i, j
        cdef int place[MOST]  # of each parameter among those that are free, or -1
        cdef double slopes[MOST]
        cdef double longest[MOST]
        cdef double solution[MOST]
        cdef double system[MOST * MOST]
        cdef double gain = 0, excess = 1
        for i in range(size):
            place[i] = i if i < lengths else 0 if lengths == 1 and i < self.d else -1
        place[self.count] = lengths if has_nugget else -1
        memset(slopes, 0, free * sizeof(double))
        memset(system, 0, free * free * sizeof(double))
        for i in range(size):
            if place[i] >= 0:
                slopes[place[i]] += process.gradient[i]
                for j in range(size):
                    if place[j] >= 0:
                        system[place[i] * free + place[j]] += process.information[i * size + j]
        for i in range(free):
            # Damping each parameter by its own slope keeps one that has no curvature from cutting the others short.
            longest[i] = LONGEST_STEP if i < lengths else LONGEST_NUGGET_STEP
            system[i * free + i] += fabs(slopes[i]) / (2 * longest[i]) + 1e-3
            solution[i] = -slopes[i]
        solve_definite(system, solution, free)
        for i in range(free):
            gain -= slopes[i] * solution[i]
            excess = fmax(excess, fabs(solution[i]) / longest[i])
        for i in range(size):
            step[i] = solution[place[i]] / excess if place[i] >= 0 else 0
        return gain

    def fit(self, Process start, int lengths, bint has_nugget, double rival):
        """Return the likeliest process near a start, or give up once it cannot reach a `rival`'s objective."""
        cdef Process best = start.scaled(1, start.nugget), trial
        cdef double step[MOST]
        cdef double gain, share = 1, settled = SETTLED * sqrt(self.points.shape[0] * self.points.shape[1])
        cdef int i, size = self.count + 1
        best.lengths, best.total = lengths, start.total
        if start.total < INFINITY:
            memcpy(best.gradient, start.gradient, size * (size + 1) * sizeof(double))
        else:
            self.differentiate(best)
        for _ in range(MOST_STEPS if best.total < INFINITY else 0):
            gain = self.newton_step(best, lengths, has_nugget, step)
            if not share * gain > settled or best.total - HOPE * gain > rival:
                break
            for i in range(size):
                step[i] *= share
            trial = self.moved(best, step)
            self.differentiate(trial)
            if trial.total < best.total:
                best, share = trial, fmin(2 * share, 1)
            else:
                share /= 3
        return best

    def roughly_fit(self, Process start, bint has_nugget, double rival):
        """Return a better start, by long steps in the nugget and then in the scale, which need no derivatives."""
        cdef Process best = self.bounded(start.scaled(1, fmax(start.nugget, self.block.floor) if has_nugget else 0))
        cdef Process before, trial
        cdef double least = self.sum_blocks(best, NULL, NULL, NULL), gain, scale, factor
        by_nugget, by_scale = ((1.0, 1e-3), (1.0, 30.0)), ((1.6, 1.0), (1 / 1.6, 1.0))
        for both_ways in (by_nugget, by_scale) if has_nugget else (by_scale,):
            before = best
            for scale, factor in both_ways:
                gain = INFINITY
                while gain >= 1 and (both_ways is by_nugget or least - HOPE * gain <= rival):
                    trial = self.bounded(best.scaled(scale, factor * best.nugget))
                    gain = least - self.sum_blocks(trial, NULL, NULL, NULL)
                    if gain > 0:
                        best, least = trial, least - gain
                if best is not before:
                    break
        return best


cdef void diagonalize(double *matrix, double *axes, int d) noexcept:
    """Jacobi's method: leave a small symmetric matrix's eigenvalues on its diagonal, with eigenvectors as columns."""
    cdef int p, q, k
    cdef double angle, c, s
    for k in range(d * d):
        axes[k] = k % (d + 1) == 0
    for _ in range(1 if d == 2 else 6):
        for p in range(d):
            for q in range(p):
                if matrix[p * d + q] == 0:
                    continue
                angle = atan2(2 * matrix[p * d + q], matrix[p * d + p] - matrix[q * d + q]) / 2
                c, s = cos(angle), sin(angle)
                for k in range(d):
                    rotate(matrix + k * d + p, matrix + k * d + q, c, s)
                    rotate(axes + k * d + p, axes + k * d + q, c, s)
                for k in range(d):
                    rotate(matrix + p * d + k, matrix + q * d + k, c, s)


cdef inline void rotate(double *x, double *y, double c, double s) noexcept:
    x[0], y[0] = c * x[0] + s * y[0], c * y[0] - s * x[0]


cdef void solve_definite(double *matrix, double *x, int n) noexcept:
    """Gauss's elimination, which needs no pivoting here."""
    cdef int i, j, k
    cdef double factor
    for k in range(n):
        for i in range(k + 1, n):
            factor = matrix[i * n + k] / matrix[k * n + k]
            x[i] -= factor * x[k]
            for j in range(k, n):
                matrix[i * n + j] -= factor * matrix[k * n + j]
    for i in range(n - 1, -1, -1):
        for j in range(i + 1, n):
            x[i] -= matrix[i * n + j] * x[j]
        x[i] /= matrix[i * n + i]


cdef double log_determinant(const double *matrix, int d) noexcept:
    """That of the absolute value, by rotations, which the units of the columns do not disturb."""
    cdef double reduced[TURNS_UP_TO * TURNS_UP_TO]
    cdef double total = 0, angle
    cdef int i, j, k
    if d <= TURNS_UP_TO:
        memcpy(reduced, matrix, d * d * sizeof(double))
        for k in range(d):
            for i in range(k + 1, d):
                angle = atan2(reduced[i * d + k], reduced[k * d + k])
                for j in range(d):
                    rotate(reduced + k * d + j, reduced + i * d + j, cos(angle), sin(angle))
        matrix = reduced
    for k in range(d):
        total += log(fabs(matrix[k * d + k]))
    return total
