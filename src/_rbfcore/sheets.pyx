"""The plane of least squares through each set of points in space, and their coordinates in it."""

from libc.math cimport fabs, sqrt
from libc.stdint cimport int32_t


cdef inline double _dot(const double *a, const double *b) noexcept nogil:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


cdef inline void _cross(const double *a, const double *b, double *out) noexcept nogil:
    out[0], out[1], out[2] = a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


cdef inline void _normalize(double *a) noexcept nogil:
    cdef double size = sqrt(_dot(a, a))
    a[0], a[1], a[2] = a[0] / size, a[1] / size, a[2] / size


cdef inline void _times(double (*matrix)[3], const double *a, double *out) noexcept nogil:
    out[0], out[1], out[2] = _dot(matrix[0], a), _dot(matrix[1], a), _dot(matrix[2], a)


cdef void _find_normal(double (*covariance)[3], double *normal) noexcept nogil:
    """Find the direction of least variance by inverse iteration, with the adjugate for the inverse."""
    cdef double adjugate[3][3]
    cdef double between[3]
    cdef int axis, best = 0
    for axis in range(3):
        _cross(covariance[(axis + 1) % 3], covariance[(axis + 2) % 3], adjugate[axis])
        if adjugate[axis][axis] > adjugate[best][best]:
            best = axis
    _times(adjugate, adjugate[best], between)
    _times(adjugate, between, normal)
    _normalize(normal)


def find_planes(
    const double[:, ::1] points, const int32_t[:, ::1] members, double[:, :, ::1] frames, double[:, ::1] spreads
):
    """Fill in each row's frame, which is its centroid and two axes in its plane, and its spreads.

    Those are the standard deviations across the plane, and the least and the most along it. They are NaN on a line.
    """
    cdef Py_ssize_t i
    cdef int j, a, b, count = members.shape[1]
    cdef double covariance[3][3]
    cdef double offset[3]
    cdef double normal[3]
    cdef double *centroid
    cdef double *first
    cdef double *second
    cdef double total, uu, uv, vv, apart
    with nogil:
        for i in range(members.shape[0]):
            centroid, first, second = &frames[i, 0, 0], &frames[i, 1, 0], &frames[i, 2, 0]
            for a in range(3):
                centroid[a] = covariance[a][0] = covariance[a][1] = covariance[a][2] = 0
                for j in range(count):
                    centroid[a] += points[members[i, j], a] - points[members[i, 0], a]
                centroid[a] = points[members[i, 0], a] + centroid[a] / count
            for j in range(count):
                for a in range(3):
                    offset[a] = points[members[i, j], a] - centroid[a]
                for a in range(3):
                    for b in range(3):
                        covariance[a][b] += offset[a] * offset[b]
            total = covariance[0][0] + covariance[1][1] + covariance[2][2]
            for a in range(3):
                for b in range(3):
                    covariance[a][b] /= total
            _find_normal(covariance, normal)
            offset[0], offset[1], offset[2] = fabs(normal[0]) < 0.7, fabs(normal[0]) >= 0.7, 0
            _cross(normal, offset, first)
            _normalize(first)
            _cross(normal, first, second)
            _times(covariance, first, offset)
            uu, uv = _dot(offset, first), _dot(offset, second)
            _times(covariance, second, offset)
            vv = _dot(offset, second)
            _times(covariance, normal, offset)
            apart = sqrt((uu - vv) * (uu - vv) + 4 * uv * uv)
            spreads[i, 0] = sqrt(fabs(_dot(offset, normal)) * total / count)
            spreads[i, 1] = sqrt((uu + vv - apart) / 2 * total / count)
            spreads[i, 2] = sqrt((uu + vv + apart) / 2 * total / count)


def flatten(
    const double[:, ::1] points, const int32_t[:, ::1] members, const double[:, :, ::1] frames, double[:, :, ::1] out
):
    """Fill out[i, j] with the two coordinates of members[i, j] in frames[i]."""
    cdef Py_ssize_t i, j
    with nogil:
        for i in range(members.shape[0]):
            for j in range(members.shape[1]):
                project(&frames[i, 0, 0], &points[members[i, j], 0], &out[i, j, 0])
