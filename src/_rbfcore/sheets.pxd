cdef inline void project(const double *frame, const double *point, double *out) noexcept nogil:
    """Find a point's coordinates in a frame: an origin and two axes, of three numbers each."""
    cdef double x = point[0] - frame[0], y = point[1] - frame[1], z = point[2] - frame[2]
    out[0] = x * frame[3] + y * frame[4] + z * frame[5]
    out[1] = x * frame[6] + y * frame[7] + z * frame[8]
