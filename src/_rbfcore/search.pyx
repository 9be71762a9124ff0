"""Exact nearest neighbours. Equal distances are settled by position in the tree."""

from libc.float cimport DBL_MAX
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t

from .space cimport RBF_MAX_LANES, Scratch, lanes
from .tree cimport Node, Nodes, square_between, square_to_box, square_to_corner

cdef enum:
    SCAN = 32  # scanning this many points is quicker than descending to them


cdef class Shortlist:
    """Room for some points, each with a key."""

    def __init__(self, size_t room):
        room += RBF_MAX_LANES
        self.scratch = Scratch(room * 32)
        self.keys = <double *>self.scratch.memory
        self.spare_keys = self.keys + room
        self.ranks = <int64_t *>(self.spare_keys + room)
        self.members = <int32_t *>(self.ranks + room)
        self.spare_members = self.members + room

    cdef void sort(self) noexcept nogil:
        """Put what was found in the order of the keys, and of the positions where they are equal."""
        cdef int i, found = self.found
        cdef int64_t slot
        cdef int32_t member
        cdef double *keys = self.spare_keys
        cdef int32_t *members = self.spare_members
        lanes().rank(self.keys, found, self.ranks)
        for i in range(found):
            members[i] = -1
        for i in range(found):
            slot, member = self.ranks[i], self.members[i]
            while members[slot] >= 0:  # a tie
                if members[slot] > member:
                    members[slot], member = member, members[slot]
                slot += 1
            members[slot], keys[slot] = member, self.keys[i]
        self.spare_keys, self.spare_members = self.keys, self.members
        self.keys, self.members = keys, members


cdef class Search(Shortlist):
    """One thread's scratch space for searches of a tree."""

    def __init__(self, Nodes tree, int k):
        if not 1 <= k <= tree.count:
            raise ValueError(f"cannot find {k} neighbours among {tree.count} points")
        Shortlist.__init__(self, 2 * k + 2 * SCAN)
        self.tree, self.k, self.bound = tree, k, INFINITY
        self.stack = Scratch((tree.depth + 1) * sizeof(Visit))

    cdef void nearest(self, const double *point) noexcept nogil:
        # Queries come in spatial order, so a little more than the last radius usually holds just enough.
        cdef int attempt, d = self.tree.dimension
        cdef double guess = self.bound * (1 + (0.5 + 6.0 / self.k) / d)
        for attempt in range(3):
            self.bound = guess if attempt == 0 else guess * (1 + 2.0 / d) if attempt == 1 else INFINITY
            if d == 2:
                _collect(self, point, 2)
            elif d == 3:
                _collect(self, point, 3)
            else:
                _collect(self, point, d)
            if self.found >= self.k:
                break
        _keep_nearest(self)

    cdef Py_ssize_t count_within(self, const double *point, double square, Py_ssize_t enough) noexcept nogil:
        """Count the points in a ball, stopping once there are more than `enough`."""
        if self.tree.dimension == 2:
            return _count(self.tree, point, square, enough, 2)
        if self.tree.dimension == 3:
            return _count(self.tree, point, square, enough, 3)
        return _count(self.tree, point, square, enough, self.tree.dimension)

    def run(self, const double[:, ::1] queries, int32_t[:, ::1] members, double[:, ::1] squares=None):
        """Find each query's k nearest points, nearest first, and if asked their squared distances."""
        cdef Py_ssize_t i, j
        with nogil:
            for i in range(queries.shape[0]):
                self.nearest(&queries[i, 0])
                for j in range(self.k):
                    members[i, j] = self.members[j]
                if squares is not None:
                    for j in range(self.k):
                        squares[i, j] = self.keys[j]


cdef inline Py_ssize_t _count(
    Nodes tree, const double *point, double square, Py_ssize_t enough, int d
) noexcept nogil:
    cdef Py_ssize_t i = 0, j, count = 0
    cdef const Node *node
    cdef const double *box
    while i < tree.node_count and count <= enough:
        node, box = tree.nodes + i, tree.boxes + 2 * d * i
        if square_to_box(point, box, d) > square:
            pass
        elif square_to_corner(point, box, d) <= square:
            count += node.stop - node.start
        elif node.size == 1 or node.stop - node.start <= SCAN // 2:
            for j in range(node.start, node.stop):
                count += square_between(point, tree.points + j * d, d) <= square
        else:
            i += 1
            continue
        i += node.size
    return count


cdef inline void _collect(Search search, const double *point, int d) noexcept nogil:
    """Gather the points within the bound, tightening it whenever too many have been found."""
    cdef const Node *nodes = search.tree.nodes
    cdef const double *boxes = search.tree.boxes
    cdef Visit *stack = <Visit *>search.stack.memory
    cdef Py_ssize_t node, near, far, start
    cdef double near_key, far_key
    cdef int pending = 1
    search.found = 0
    stack[0] = Visit(0, 0)
    while pending:
        pending -= 1
        node, near_key = stack[pending].node, stack[pending].key
        while near_key <= search.bound and nodes[node].stop - nodes[node].start > SCAN and nodes[node].size > 1:
            near, far = node + 1, node + 1 + nodes[node + 1].size
            near_key = square_to_box(point, boxes + 2 * d * near, d)
            far_key = square_to_box(point, boxes + 2 * d * far, d)
            if far_key < near_key:
                near, far, near_key, far_key = far, near, far_key, near_key
            stack[pending] = Visit(far_key, far)
            pending += far_key <= search.bound
            node = near
        if near_key > search.bound:
            continue
        start = nodes[node].start
        while start < nodes[node].stop:
            _scan(search, point, start, min(start + SCAN, nodes[node].stop), d)
            start += SCAN
            if search.found >= (search.k if search.bound == INFINITY else 2 * search.k + SCAN // 2):
                _keep_nearest(search)


cdef inline void _scan(Search search, const double *point, Py_ssize_t start, Py_ssize_t stop, int d) noexcept nogil:
    cdef const double *points = search.tree.points
    cdef double *squares = search.keys
    cdef int32_t *members = search.members
    cdef double square, bound = search.bound
    cdef Py_ssize_t i, found = search.found
    for i in range(start, stop):
        square = min(square_between(point, points + i * d, d), DBL_MAX)
        squares[found], members[found] = square, i
        found += square <= bound
    search.found = found


cdef void _keep_nearest(Search search) noexcept nogil:
    """Sort what was found, keep the first k, and make the last of them the bound."""
    search.sort()
    search.found, search.bound = search.k, search.keys[search.k - 1]
