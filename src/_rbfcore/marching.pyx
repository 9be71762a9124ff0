"""The triangle mesh of f(x) = 0 in a box, at a cost that grows with its area.

The box is a lattice of cells, and f is evaluated only at the nodes that are needed. A cell whose corners differ in
sign is crossed, and leads to its neighbours across the faces that are crossed too (Wyvill, McPheeters and Wyvill,
1986). Each crossed edge gets a vertex, as in marching cubes (Lorensen and Cline, 1987).

Corner c of a cell lies at the offsets (c & 1, c >> 1 & 1, c >> 2), and edge 3c + a leaves it along axis a.
There is no table of cases. The level curves on a cell's faces join into rings, and each ring is filled with
triangles. Two cells draw the same curves on the face between them, so the mesh has no cracks.

scikit-image's marching cubes needs whole blocks of values. On the Stanford bunny it took 6 times as long with a full
grid, and 1.4 times as long with blocks of 4³ cells, even when it was told which blocks the surface crosses.
"""

import numpy as np

from libc.stdint cimport int16_t, int32_t, int64_t, uint8_t, uint64_t

cdef enum:
    BITS = 20  # for each axis, in the key of a node
    FREE = -1
    ENTERED = 1
    CROSSED = 2
    NEAR = 3  # in cells: a mesh that comes so close to a point has not missed it

cdef double CLEARANCE = 1e-4  # of an edge, between its vertex and its ends, so that no two vertices coincide
cdef double SETTLED = 0.03  # of an edge: a vertex that has moved by less takes no further step
cdef int WALK = 32  # the lattice's width over the longest stride of a walk

# The corners of each face, anticlockwise as seen from outside. Face 2a is the low one along axis a.
cdef int FACES[6][4]
FACES[:] = [[0, 4, 6, 2], [1, 3, 7, 5], [0, 1, 5, 4], [2, 6, 7, 3], [0, 2, 3, 1], [4, 5, 7, 6]]


ctypedef struct Node:
    int64_t key
    double value
    int32_t vertices[3]  # on the edges that leave it
    int16_t state  # of the cell of which it is corner 0: FREE, ENTERED or CROSSED
    int16_t step  # the last one at which a walk reached it


cdef inline int64_t _corner(int64_t cell, int64_t corner) noexcept nogil:
    return cell + (corner & 1) + ((corner >> 1 & 1) << BITS) + (corner >> 2 << 2 * BITS)


cdef inline int _index(int64_t key, int axis) noexcept nogil:
    return (key >> BITS * axis) & ((1 << BITS) - 1)


cdef inline int _edge(int face, int side) noexcept nogil:
    cdef int a = FACES[face][side], b = FACES[face][(side + 1) % 4]
    return 3 * min(a, b) + ((a ^ b) >> 1)


cdef _indices(keys):
    return np.asarray(keys)[:, None] >> BITS * np.arange(3) & (1 << BITS) - 1


cdef _keys(indices):
    return (indices.astype(np.int64) << BITS * np.arange(3)).sum(axis=1)


cdef _secant(brackets, values):
    """Return where the line through the values at both ends of each bracket is zero."""
    shares = (brackets[:, 0] * values[:, 1] - brackets[:, 1] * values[:, 0]) / (values[:, 1] - values[:, 0])
    return shares.clip(CLEARANCE, 1 - CLEARANCE)


cdef class Marcher:
    """A function on a lattice of about these `steps`. Give it cells to start from, `follow` them, and take the `mesh`.

    The function takes (n, 3) places. Each wave of the search calls it once, and no node is asked for twice.
    """

    cdef Node *nodes  # a hash table with linear probing, at most half full
    cdef Py_ssize_t room, node_count, cell_count
    cdef object memory, function, low, high, counts, points, moved_keys, moved_places
    cdef list seeds, crossed
    cdef readonly object steps
    cdef readonly object missed  # the points that lie in pieces too small to hold a node
    cdef readonly bint is_open  # whether the surface has met the lattice's boundary

    def __init__(self, function, low, high, steps):
        if ((high - low) / ((1 << BITS) - 1) > steps).any():
            raise ValueError("the region is over a million spacings wide; use a wider spacing or a smaller region")
        self.counts = np.ceil((high - low) / steps * (1 - 1e-6)).astype(np.int64)
        self.function, self.low, self.steps = function, low, (high - low) / self.counts
        self.seeds, self.crossed = [np.empty(0, np.int64)], [np.empty(0, np.int64)]
        self.moved_keys, self.moved_places = np.empty(0, np.int64), np.empty((0, 3))
        self.high, self.points, self.missed = high, np.empty((0, 3)), np.empty((0, 3))
        self._grow(1024)

    cdef inline Node *_find(self, int64_t key) noexcept nogil:
        """Return the node, or the free place where it belongs."""
        cdef Py_ssize_t at = (<uint64_t>key * 0x9E3779B97F4A7C15ULL >> 32) * <uint64_t>self.room >> 32
        while self.nodes[at].key != key and self.nodes[at].key != FREE:
            at = (at + 1) & (self.room - 1)
        return &self.nodes[at]

    cdef int _grow(self, Py_ssize_t room) except -1:
        cdef Node *old = self.nodes
        cdef Py_ssize_t i, old_room = self.room
        cdef int64_t[::1] memory = np.full(room * sizeof(Node) // 8, FREE, np.int64)
        self.nodes, self.room = <Node *>&memory[0], room
        for i in range(old_room):
            if old[i].key != FREE:
                self._find(old[i].key)[0] = old[i]
        self.memory = memory
        return 0

    cdef _places(self, indices):
        places = self.low + indices * self.steps
        if len(self.moved_keys):
            keys = _keys(indices)
            is_moved = np.isin(keys, self.moved_keys)
            places[is_moved] = self.moved_places[np.searchsorted(self.moved_keys, keys[is_moved])]
        return places

    cdef _nearest(self, places):
        return _keys(np.rint((places - self.low) / self.steps).clip(0, self.counts))

    cdef _are_above(self, const int64_t[::1] keys):
        """Tell at which nodes the function is positive, and keep its values."""
        cdef int64_t[::1] unknown = np.empty(keys.shape[0], np.int64)
        cdef uint8_t[::1] is_above = np.empty(keys.shape[0], np.uint8)
        cdef const double[:] values
        cdef Py_ssize_t i, asked = 0
        cdef Node *node
        for i in range(keys.shape[0]):
            if 2 * self.node_count >= self.room:
                self._grow(2 * self.room)
            node = self._find(keys[i])
            if node.key == FREE:
                node.key = unknown[asked] = keys[i]
                asked += 1
                self.node_count += 1
        if asked:
            values = self.function(self._places(_indices(unknown[:asked])))
            for i in range(asked):
                self._find(unknown[i]).value = values[i]
        for i in range(keys.shape[0]):
            is_above[i] = self._find(keys[i]).value > 0
        return np.asarray(is_above).view(bool)

    cdef int _seed(self, cells) except -1:
        self.seeds.append(_keys(cells.clip(0, self.counts - 1)))
        return 0

    cdef int _bisect(self, firsts, lasts) except -1:
        """Seed a crossed cell between the two nodes of each pair whose signs differ."""
        side = self._are_above(firsts)
        differ = side != self._are_above(lasts)
        side, firsts, lasts = side[differ], _indices(firsts[differ]), _indices(lasts[differ])
        while len(apart := np.flatnonzero(abs(lasts - firsts).max(axis=1) > 1)):
            middles = (firsts[apart] + lasts[apart]) // 2
            is_like_first = self._are_above(_keys(middles)) == side[apart]
            firsts[apart[is_like_first]] = middles[is_like_first]
            lasts[apart[~is_like_first]] = middles[~is_like_first]
        return self._seed(np.minimum(firsts, lasts))

    def start_inside(self, margin):
        """Start from all the cells but some layers at the boundary."""
        self._seed(margin + np.argwhere(np.ones(self.counts - 2 * margin)))

    def start_from(self, Marcher coarse):
        """Start from the surface that a coarser lattice has found."""
        starts, along, _ = coarse._edges()
        self._bisect(self._nearest(coarse._places(starts)), self._nearest(coarse._places(starts + along)))

    def start_around(self, points):
        """Also find the surfaces that enclose some points. Those beyond the lattice are passed over."""
        self.points = points[((self.low <= points) & (points <= self.high)).all(axis=1)]

    cdef _walk(self, points):
        """Seed the surfaces that enclose some points, and return those that have one within their cell.

        A walk leaves each point in strides that double. Walks merge as they go, so the longer strides are few.
        """
        cdef int64_t[::1] walkers
        cdef Py_ssize_t i, kept
        cdef int step
        cdef Node *node
        keys = self._nearest(points)
        beside = points[self._are_above(keys) != (self.function(points) > 0)]
        self._seed((beside - self.low) // self.steps)
        for step in range(1, max(int(self.counts.max() // WALK).bit_length(), 3)):
            walkers, kept = keys, 0
            for i in range(walkers.shape[0]):
                node = self._find(walkers[i])
                walkers[kept] = walkers[i]
                kept += node.step != step
                node.step = step
            starts, keys = keys[:kept], _keys(_indices(keys[:kept]) >> step << step)
            self._bisect(starts, keys)
        return beside

    cdef bint _has_mesh_near(self, int64_t key, int cells) noexcept nogil:
        cdef int64_t i, j, k
        for i in range(-cells, cells):
            for j in range(-cells, cells):
                for k in range(-cells, cells):
                    if self._find(key + i + j * (1 << BITS) + k * (<int64_t>1 << 2 * BITS)).state == CROSSED:
                        return True
        return False

    cdef _far_from_mesh(self, points, int cells):
        cdef int64_t[::1] keys = self._nearest(points)
        cdef uint8_t[::1] is_far = np.empty(keys.shape[0], np.uint8)
        cdef Py_ssize_t i
        for i in range(keys.shape[0]):
            is_far[i] = not self._has_mesh_near(keys[i], cells)
        return points[np.asarray(is_far).view(bool)]

    def catch_missed(self):
        """Find the pieces that lie between the nodes, by moving a node to each missed point."""
        points = self.missed
        keys = _keys(np.rint((points - self.low) / self.steps).clip(1, self.counts - 1))
        self._are_above(keys)
        values, at_nodes = self.function(points), np.array([self._find(key).value for key in keys])
        # A point that is on the level but for rounding is inside nothing.
        rows = np.flatnonzero(abs(values) > CLEARANCE * abs(at_nodes))
        self.moved_keys, firsts = np.unique(keys[rows], return_index=True)
        self.moved_places = points[rows[firsts]]
        for key, value in zip(self.moved_keys, values[rows[firsts]]):
            self._find(key).value = value
        self._seed((_indices(self.moved_keys)[:, None] - np.argwhere(np.ones((2, 2, 2)))).reshape(-1, 3))
        for key in self.seeds[len(self.seeds) - 1]:
            self._find(key).state = FREE
        list(self._waves())

    def follow(self):
        """Find the crossed cells that the starts lead to, and yield their number from time to time."""
        yield from self._waves()
        # The large pieces are known by now, so the points on them need no walk.
        if len(points := self._far_from_mesh(self.points, 1)):
            beside = self._walk(points)
            yield from self._waves()
            self.missed = self._far_from_mesh(beside, NEAR)

    def _waves(self):
        cells, self.seeds = np.concatenate(self.seeds), []
        while len(cells):
            cells = self._cross(self._enter(cells))
            self.cell_count += len(self.crossed[len(self.crossed) - 1])
            yield self.cell_count

    cdef _enter(self, int64_t[::1] cells):
        """Return the cells that are new, once the values at their corners are known."""
        cdef Py_ssize_t i, entered = 0
        cdef int corner
        cdef Node *node
        self._are_above(cells)
        for i in range(cells.shape[0]):
            node = self._find(cells[i])
            cells[entered] = cells[i]
            entered += node.state == FREE
            node.state = max(node.state, ENTERED)
        cdef int64_t[::1] corners = np.empty(8 * entered, np.int64)
        for i in range(entered):
            for corner in range(8):
                corners[8 * i + corner] = _corner(cells[i], corner)
        self._are_above(corners)
        return cells[:entered]

    cdef _cross(self, int64_t[::1] cells):
        """Keep the cells that are crossed, and return those into which the surface leads from them."""
        cdef int64_t[::1] ahead = np.empty(6 * cells.shape[0], np.int64)
        cdef int64_t[::1] counts = self.counts
        cdef Py_ssize_t i, found = 0, kept = 0
        cdef int corner, face, above, step
        cdef int64_t neighbor
        cdef bint is_above[8]
        cdef bint is_crossed
        for i in range(cells.shape[0]):
            is_crossed = False
            for corner in range(8):
                is_above[corner] = self._find(_corner(cells[i], corner)).value > 0
            for face in range(6):
                above = 0
                for corner in range(4):
                    above += is_above[FACES[face][corner]]
                if above == 0 or above == 4:
                    continue
                is_crossed, step = True, 2 * (face % 2) - 1
                neighbor = cells[i] + step * (<int64_t>1 << BITS * (face // 2))
                if not 0 <= _index(cells[i], face // 2) + step < counts[face // 2]:
                    self.is_open = True
                elif self._find(neighbor).state == FREE:
                    ahead[found] = neighbor
                    found += 1
            if is_crossed:
                self._find(cells[i]).state, cells[kept] = CROSSED, cells[i]
                kept += 1
        self.crossed.append(np.array(cells[:kept]))
        return np.array(ahead[:found])

    def shadows(self):
        """Return the area of the surface as seen along each axis, with every layer counted."""
        return self._edges()[1].sum(axis=0) * self.steps.prod() / self.steps

    cdef _edges(self):
        """Number the crossed edges. Return their first nodes, their directions, and the values at both ends."""
        cdef int64_t[::1] cells = self._cells()
        cdef int64_t[::1] starts = np.empty(3 * self.node_count, np.int64), axes = np.empty_like(starts)
        cdef double[:, ::1] values = np.empty((starts.shape[0], 2))
        cdef Py_ssize_t i, count = 0
        cdef int corner, axis
        cdef Node *corners[8]
        cdef Node *start
        cdef Node *end
        for i in range(self.room):
            self.nodes[i].vertices[:] = [FREE, FREE, FREE]
        for i in range(cells.shape[0]):
            for corner in range(8):
                corners[corner] = self._find(_corner(cells[i], corner))
            for corner in range(8):
                for axis in range(3):
                    start, end = corners[corner], corners[corner | 1 << axis]
                    if (start.value > 0) != (end.value > 0) and start.vertices[axis] == FREE:
                        start.vertices[axis], starts[count], axes[count] = count, start.key, axis
                        values[count, 0], values[count, 1] = start.value, end.value
                        count += 1
        return _indices(starts[:count]), np.eye(3)[axes[:count]], np.array(values[:count])

    cdef _cells(self):
        return np.sort(np.concatenate(self.crossed))

    def mesh(self):
        """Return the vertices, each placed on its edge by regula falsi, and the faces."""
        starts, along, values = self._edges()
        origins = self._places(starts)
        edges = self._places(starts + along) - origins
        brackets, moving = np.tile([0.0, 1.0], (len(edges), 1)), np.arange(len(edges))
        shares = _secant(brackets, values)
        for _ in range(10):
            before = shares[moving]
            misses = self.function(origins[moving] + before[:, None] * edges[moving])
            ends = ((misses > 0) != (values[moving, 0] > 0)).astype(int)
            brackets[moving, ends], values[moving, ends] = before, misses
            shares[moving] = _secant(brackets[moving], values[moving])
            if not len(moving := moving[abs(shares[moving] - before) > SETTLED]):
                break
        return self._triangulate(origins + shares[:, None] * edges)

    cdef _triangulate(self, const double[:, ::1] vertices):
        """Take a vertex for each edge. Return them with any that are added inside cells, and the faces."""
        cdef int64_t[::1] cells = self._cells()
        # A ring of n vertices has at most n triangles, and a vertex lies in at most four rings.
        cdef int64_t[:, ::1] faces = np.empty((4 * vertices.shape[0], 3), np.int64)
        cdef Py_ssize_t i, count = 0
        cdef int corner, first, edge, size, seen, k
        cdef bint is_tangled
        cdef Node *corners[8]
        cdef int following[24]
        cdef int through[24]
        cdef int32_t ring[12]
        middles = []
        for i in range(cells.shape[0]):
            for corner in range(8):
                corners[corner] = self._find(_corner(cells[i], corner))
            _link_edges(corners, following, through)
            for first in range(24):
                edge, size, seen, is_tangled = first, 0, 0, False
                while following[edge] != FREE:
                    ring[size] = corners[edge // 3].vertices[edge % 3]
                    is_tangled |= seen >> through[edge] & 1
                    size, seen = size + 1, seen | 1 << through[edge]
                    k, following[edge] = following[edge], FREE
                    edge = k
                if is_tangled:  # it crosses a face twice, so the next cell might draw one of its diagonals too
                    for k in range(size):
                        faces[count, 0], faces[count, 1] = ring[k], ring[(k + 1) % size]
                        faces[count, 2] = vertices.shape[0] + len(middles)
                        count += 1
                    middles.append(np.mean(np.asarray(vertices)[[ring[k] for k in range(size)]], axis=0))
                elif size:
                    count += _fan(&vertices[0, 0], ring, size, &faces[count, 0])
        return np.concatenate([vertices, np.reshape(middles, (-1, 3))]), np.array(faces[:count])


cdef void _link_edges(Node **corners, int *following, int *through) noexcept nogil:
    """For each crossed edge, find the next one of its ring, and the face between them."""
    cdef int face, side, other, turn
    cdef double f[4]
    for side in range(24):
        following[side] = FREE
    for face in range(6):
        for side in range(4):
            f[side] = corners[FACES[face][side]].value
        for side in range(4):
            if not f[side] > 0 >= f[(side + 1) % 4]:
                continue
            # Where the signs alternate, the saddle of the bilinear interpolant tells which corners are joined
            # (Nielson and Hamann, 1991).
            turn = 1 if f[side] * f[(side + 2) % 4] > f[(side + 1) % 4] * f[(side + 3) % 4] else 3
            other = (side + turn) % 4
            while not f[other] <= 0 < f[(other + 1) % 4]:
                other = (other + turn) % 4
            following[_edge(face, side)], through[_edge(face, side)] = _edge(face, other), face


cdef int _fan(const double *vertices, const int32_t *ring, int size, int64_t *faces) noexcept nogil:
    """Fill a ring from the vertex that has the shortest diagonals, and return the number of triangles."""
    cdef int apex, k, axis, best = 0
    cdef double total, gap, least = 0
    for apex in range(size):
        total = 0
        for k in range(2, size - 1):
            for axis in range(3):
                gap = vertices[3 * <int64_t>ring[apex] + axis] - vertices[3 * <int64_t>ring[(apex + k) % size] + axis]
                total += gap * gap
        if apex == 0 or total < least:
            best, least = apex, total
    for k in range(size - 2):
        faces[3 * k], faces[3 * k + 1] = ring[best], ring[(best + k + 1) % size]
        faces[3 * k + 2] = ring[(best + k + 2) % size]
    return size - 2
