"""The points that a patch is fitted to: the nearest and, where those are lopsided, some far ones.

Far points stand in for the rest of the data, as they would in a global fit. Each point stands for the
box in which it first parts from a coarser one, and those whose box looks largest from the patch win:
the least distance³ / diagonal², which is nearer than an equal angle would give, since the near screens the far.
A dense track would win every place, and leave the slope across it open, so its own points get only half.
"""

from libc.float cimport DBL_MAX
from libc.math cimport INFINITY, fabs, pow, sqrt
from libc.stdint cimport int32_t

from .search cimport Search, Shortlist
from .space cimport RBF_MAX_DIMENSION, Scratch
from .tree cimport Node, Nodes, square_between, square_to_box, square_to_corner

cdef double NEAR = 1.5  # beyond this many radii, a point must earn its place
cdef double REACH = 1e9  # in radii of the near points: higher powers of a farther point would overflow
cdef double LOPSIDED = 0.27  # the centroid's distance from the center, in radii
cdef double STRAYED = 1.7  # Kolmogorov's statistic for the distances, which even points pass 199 times in 200
cdef double THIN = 0.35  # the least variance along any line, as a share of a filled ball's
cdef double IN_LINE = 0.02  # the squared sine of the angle to a track, up to which points are on it
cdef int PATIENCE = 16  # visits for each far point, after which there is taken to be nothing off the track


cdef class Chooser:
    """One thread's scratch space for choosing members."""

    cdef Nodes tree
    cdef Search search
    cdef Scratch scratch
    cdef Shortlist candidates  # for far points, by their remoteness
    cdef int32_t *queue  # of nodes
    cdef double *covariance
    cdef int room, least, far
    cdef int taken  # of the nearest points: `least`, or as many as the ball holds
    cdef double bound  # on the remoteness
    cdef bint has_refused  # whether the bound has kept anything out
    cdef bint always_far
    cdef double near_square, far_square, unit
    cdef const double *center
    cdef int on_track  # how many more far points may lie on the near points' track; negative if there is none
    cdef double track_bound  # on their remoteness
    cdef double middle[RBF_MAX_DIMENSION]
    cdef double heading[RBF_MAX_DIMENSION]

    def __init__(self, Nodes tree, int near, int far, bint always_far=False, int spare=0):
        self.always_far, self.least = always_far, near
        near = min(near + spare, tree.count)
        self.tree, self.search, self.far = tree, Search(tree, near), far
        self.candidates, self.bound = Shortlist(3 * (near + far) + 2), 1
        self.room = 16 * (near + far)
        self.scratch = Scratch(8 * tree.dimension * tree.dimension + 4 * (self.room + tree.depth + 4))
        self.covariance = <double *>self.scratch.memory
        self.queue = <int32_t *>(self.covariance + tree.dimension * tree.dimension)

    def choose(
        self,
        const double[:, ::1] centers,
        const double[::1] radii,
        int32_t[::1] members,
        int32_t[::1] sizes,
        double[::1] scales,
        double[::1] fill,
    ):
        """Write each ball's members one after another, those inside it first and by distance, and return
        how many there are. A radius of 0 is that of the nearest points. `scales` gets that radius, and
        `fill` the share of the nearest points that lie in the ball."""
        cdef Py_ssize_t i, used = 0
        cdef int j, inside, near, k
        cdef double square, last
        with nogil:
            for i in range(centers.shape[0]):
                self.center = &centers[i, 0]
                self.search.nearest(self.center)
                k = self.least
                while k < self.search.k and self.search.keys[k] <= radii[i] * radii[i]:
                    k += 1
                self.taken, last = k, self.search.keys[k - 1]
                square = radii[i] * radii[i] if radii[i] else last
                inside = near = 0
                for j in range(k):
                    members[used + j] = self.search.members[j]
                    inside += self.search.keys[j] <= square
                    near += self.search.keys[j] <= NEAR * NEAR * square
                scales[i], fill[i], sizes[i] = sqrt(last) if last else 1, <double>inside / k, k
                if k + self.far >= self.tree.count:
                    sizes[i] += self._add_the_rest(&members[used])
                elif self.far and last and (self.always_far or not self._is_even(last)):
                    self.near_square = last if near == k else NEAR * NEAR * square
                    self.far_square, self.unit = REACH * REACH * last, 1 / last
                    self.on_track = (k + self.far - near) // 2 if self._find_track() else -1
                    sizes[i] = near + self._add_far(&members[used + near], k + self.far - near)
                used += sizes[i]
        return used

    def around_holes(self, const double[:, ::1] centers, double radius, int32_t[::1] members, int32_t[::1] sizes):
        """Write the far points of each center as if there were no data within `radius`; return their number."""
        cdef Py_ssize_t i, used = 0
        self.near_square, self.on_track = radius * radius, -1
        self.far_square, self.unit = REACH * REACH * self.near_square, 1 / self.near_square
        with nogil:
            for i in range(centers.shape[0]):
                self.center = &centers[i, 0]
                sizes[i] = self._add_far(&members[used], self.far)
                used += sizes[i]
        return used

    cdef int _add_the_rest(self, int32_t *members) noexcept nogil:
        cdef int i, j, count = self.taken
        for i in range(self.tree.count):
            for j in range(self.taken):
                if members[j] == i:
                    break
            else:
                members[count] = i
                count += 1
        return count - self.taken

    cdef bint _is_even(self, double square) noexcept nogil:
        """Tell whether the nearest points fill their ball: at every distance, centered, and thin in no direction."""
        cdef int i, a, b, d = self.tree.dimension, k = self.taken
        cdef double mean[RBF_MAX_DIMENSION]
        cdef double total, off_center = 0
        cdef double *c = self.covariance
        cdef const double *point
        for i in range(0, k, 4):
            total = self.search.keys[i] / square
            if fabs((total if d == 2 else pow(total, 0.5 * d)) * k - i - 0.5) > STRAYED * sqrt(k):
                return False
        for a in range(d):
            total = 0
            for i in range(k):
                total += self.tree.points[<Py_ssize_t>self.search.members[i] * d + a] - self.center[a]
            mean[a] = total / k
            off_center += mean[a] * mean[a]
        if off_center > LOPSIDED * LOPSIDED * square:
            return False
        # The covariance less the least variance allowed must have a Cholesky factor.
        for a in range(d):
            for b in range(a + 1):
                total = 0
                for i in range(k):
                    point = self.tree.points + <Py_ssize_t>self.search.members[i] * d
                    total += (point[a] - self.center[a]) * (point[b] - self.center[b])
                total = (total / k - mean[a] * mean[b]) / square - (a == b) * THIN / (d + 2)
                for i in range(b):
                    total -= c[a * d + i] * c[b * d + i]
                if a == b and total <= 0:
                    return False
                c[a * d + b] = sqrt(total) if a == b else total / c[b * d + b]
        return True

    cdef bint _find_track(self) noexcept nogil:
        """Lay a line through the nearest points, and tell whether they keep to it."""
        cdef int i, a, d = self.tree.dimension, k = self.taken
        cdef double square, most = 0, total = 0, along = 0
        cdef const double *point
        cdef const double *end = NULL
        for a in range(d):
            self.middle[a] = 0
            for i in range(k):
                self.middle[a] += self.tree.points[<Py_ssize_t>self.search.members[i] * d + a] - self.center[a]
            self.middle[a] = self.center[a] + self.middle[a] / k
        for i in range(k):
            point = self.tree.points + <Py_ssize_t>self.search.members[i] * d
            square = square_between(self.middle, point, d)
            total += square
            if square > most:
                most, end = square, point
        if d == 1 or end == NULL:
            return False
        for a in range(d):
            self.heading[a] = (end[a] - self.middle[a]) / sqrt(most)
        for i in range(k):
            along += self._square_along(self.search.members[i])
        return along >= (1 - IN_LINE) * total

    cdef inline double _square_along(self, Py_ssize_t i) noexcept nogil:
        cdef int a, d = self.tree.dimension
        cdef double along = 0
        for a in range(d):
            along += (self.tree.points[i * d + a] - self.middle[a]) * self.heading[a]
        return along * along

    cdef inline bint _is_on_track(self, Py_ssize_t i) noexcept nogil:
        cdef int d = self.tree.dimension
        return self._square_along(i) >= (1 - IN_LINE) * square_between(self.middle, self.tree.points + i * d, d)

    cdef int _add_far(self, int32_t *members, int wanted) noexcept nogil:
        """Find the least remote points. A bound that is raised until it holds enough is quicker than a heap."""
        cdef int i, d = self.tree.dimension
        cdef Py_ssize_t visits = 0
        # Neighbouring patches need about the same bound. Beside a track, the start decides where patience ends.
        self.bound, self.track_bound = 1 if self.on_track >= 0 else 2 * self.bound + 1e-3, INFINITY
        while True:
            if d == 2:
                visits += _collect(self, wanted, 2)
            elif d == 3:
                visits += _collect(self, wanted, 3)
            else:
                visits += _collect(self, wanted, d)
            self._keep_best(wanted)
            if self.candidates.found == wanted or not self.has_refused:
                break
            if self.on_track >= 0 and visits > PATIENCE * wanted:
                break
            self.bound = min(16 * self.bound, DBL_MAX)
        for i in range(self.candidates.found):
            members[i] = self.candidates.members[i]
        return self.candidates.found

    cdef void _keep_best(self, int wanted) noexcept nogil:
        """Sort the candidates, drop those that can no longer win, and tighten the bounds."""
        cdef int i, kept = 0, on_track = 0
        cdef double *keys
        cdef int32_t *members
        self.candidates.sort()
        keys, members = self.candidates.keys, self.candidates.members
        for i in range(self.candidates.found):
            if self.on_track >= 0 and self._is_on_track(members[i]):
                on_track += 1
                if on_track > self.on_track:
                    self.track_bound = min(keys[i], self.track_bound)
                    continue
            keys[kept], members[kept] = keys[i], members[i]
            kept += 1
            if kept == wanted:
                self.bound = keys[i]
                break
        self.candidates.found = kept


cdef inline Py_ssize_t _collect(Chooser chooser, int wanted, int d) noexcept nogil:
    """Gather the candidates within the bound, and count the nodes visited. No point is less remote than its box."""
    cdef const Node *nodes = chooser.tree.nodes
    cdef const double *box
    cdef int32_t *queue = chooser.queue
    cdef Py_ssize_t node, left, right, i, head = 0, tail = 1, visits = 0
    cdef double size
    chooser.candidates.found, chooser.has_refused, queue[0] = 0, False, 0
    box = chooser.tree.boxes
    _offer_point(chooser, nodes[0].representative, 4 * square_between(box, box + d, d), wanted, d)
    while head < tail:
        # Breadth first lets the processor work on several nodes at once; depth first needs no more room.
        if tail < chooser.room:
            node, head = queue[head], head + 1
        else:
            node, tail = queue[tail - 1], tail - 1
        visits += 1
        box = chooser.tree.boxes + 2 * d * node
        size = square_between(box, box + d, d)
        if nodes[node].size == 1:
            for i in range(nodes[node].start, nodes[node].stop):
                if i != nodes[node].representative:
                    _offer_point(chooser, i, size / 2, wanted, d)
            continue
        left, right = node + 1, node + 1 + nodes[node + 1].size
        # One child has the node's own representative, which has been offered.
        i = nodes[left].representative ^ nodes[right].representative ^ nodes[node].representative
        _offer_point(chooser, i, size, wanted, d)
        queue[tail] = left
        tail += _may_hold_one(chooser, left, d)
        queue[tail] = right
        tail += _may_hold_one(chooser, right, d)
    return visits


cdef inline double _remoteness(Chooser chooser, double square, double size) noexcept nogil:
    """Return the square of distance³ / diagonal², from the squares of both."""
    cdef double ratio = square / size
    return min(ratio * ratio * (square * chooser.unit), DBL_MAX)


cdef inline bint _is_within_bound(Chooser chooser, double remoteness, bint is_eligible) noexcept nogil:
    cdef bint is_within = remoteness <= chooser.bound
    chooser.has_refused |= is_eligible & (not is_within)
    return is_eligible & is_within


cdef inline bint _may_hold_one(Chooser chooser, Py_ssize_t node, int d) noexcept nogil:
    cdef const double *box = chooser.tree.boxes + 2 * d * node
    cdef double square = square_to_box(chooser.center, box, d)
    return _is_within_bound(
        chooser,
        _remoteness(chooser, max(square, chooser.near_square), square_between(box, box + d, d)),
        (square <= chooser.far_square) & (square_to_corner(chooser.center, box, d) > chooser.near_square),
    )


cdef inline void _offer_point(Chooser chooser, Py_ssize_t i, double size, int wanted, int d) noexcept nogil:
    cdef double square = square_between(chooser.center, chooser.tree.points + i * d, d)
    cdef double remoteness = _remoteness(chooser, square, size)
    cdef int found = chooser.candidates.found
    if remoteness > chooser.track_bound and chooser._is_on_track(i):
        return
    chooser.candidates.keys[found], chooser.candidates.members[found] = remoteness, i
    # The margin keeps out a near point whose distance was rounded differently when it was found.
    chooser.candidates.found += _is_within_bound(
        chooser, remoteness, (chooser.near_square * (1 + 1e-12) < square) & (square <= chooser.far_square)
    )
    if chooser.candidates.found > 3 * wanted:
        chooser._keep_best(wanted)
