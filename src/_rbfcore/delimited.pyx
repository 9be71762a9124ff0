"""The lines and plain numbers of a table in UTF-8. Whatever is not plain is left to Python.

A number w × 10^q is rounded correctly from the product of w and the leading 64 bits of 10^q, as in
D. Lemire, "Number parsing at a gigabyte per second" (2021). If that is too near a tie, `strtod` decides.
"""

from libc.math cimport NAN
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.stdio cimport snprintf
from libc.stdlib cimport strtod
from libc.string cimport memchr, memcmp, memcpy

import numpy as np

ctypedef const uint8_t *Text

cdef enum:
    MOST_POWER = 280  # so that no result is subnormal or infinite
    MOST_DIGITS = 19  # that 64 bits hold
    LONGEST_NUMBER = 100

# 10^q is at least power_bits × 2^power_shift, and less than that with the next integer.
cdef uint64_t power_bits[2 * MOST_POWER + 1]
cdef int power_shift[2 * MOST_POWER + 1]


cdef tabulate_powers():
    cdef object one = 1, power = 1  # of any size
    cdef int q
    for q in range(MOST_POWER + 1):
        length = power.bit_length()
        power_bits[MOST_POWER + q], power_shift[MOST_POWER + q] = (power << 64) >> length, length - 64
        if q:
            power_bits[MOST_POWER - q], power_shift[MOST_POWER - q] = (one << length + 63) // power, -length - 63
        power *= 10


tabulate_powers()


cdef inline uint64_t high_product(uint64_t a, uint64_t b) noexcept nogil:
    cdef uint64_t low = 0xFFFFFFFFU
    cdef uint64_t first = (a >> 32) * (b & low) + ((a & low) * (b & low) >> 32)
    cdef uint64_t second = (a & low) * (b >> 32) + (first & low)
    return (a >> 32) * (b >> 32) + (first >> 32) + (second >> 32)


cdef inline bint scale(uint64_t w, int q, double *out) noexcept nogil:
    """Round w × 10^q for a positive w, unless it is too near a tie."""
    cdef double rough = <double>w
    cdef uint64_t bits
    memcpy(&bits, &rough, 8)
    cdef int zeros = max(1086 - <int>(bits >> 52), 0)
    w <<= zeros
    if not w >> 63:  # the conversion rounded up to a power of two
        w, zeros = w << 1, zeros + 1
    cdef uint64_t product = high_product(w, power_bits[MOST_POWER + q])  # too small by less than 2
    cdef int spare = 10 + <int>(product >> 63)
    cdef int64_t past_tie = <int64_t>(product & ((1 << spare) - 1)) - (1 << (spare - 1))
    if -2 <= past_tie <= 0:
        return False
    # The leading bit of the significand adds one to the exponent's field, as does a carry out of it.
    bits = <uint64_t>(power_shift[MOST_POWER + q] + 64 - zeros + spare + 1074) << 52
    bits += (product >> spare) + (past_tie > 0)
    memcpy(out, &bits, 8)
    return True


cdef double round_slowly(Text at, Text end, int q) noexcept nogil:
    """Return the digits of a text times 10^q. They go without their decimal mark, which depends on the locale."""
    cdef char digits[LONGEST_NUMBER + 16]
    cdef int count = 0
    while at < end:
        digits[count] = at[0]
        count += is_digit(at[0])
        at += 1
    snprintf(digits + count, 16, "e%d", q)
    return strtod(digits, NULL)


cdef inline bint is_digit(uint8_t byte) noexcept nogil:
    return <uint8_t>(byte - 48) < 10


cdef inline Text take_digits(Text at, Text end, uint64_t *total) noexcept nogil:
    cdef uint64_t w = total[0]
    while at < end and is_digit(at[0]):
        w = 10 * w + (at[0] - 48)
        at += 1
    total[0] = w
    return at


cdef inline Text take_number(Text at, Text end, uint8_t mark, double *out) noexcept nogil:
    """Convert the number that starts here, and return its end; NULL if there is none."""
    cdef bint is_negative = at < end and at[0] == c'-'
    at += at < end and (is_negative or at[0] == c'+')
    cdef Text first = at, part
    cdef uint64_t w = 0, exponent = 0
    cdef int64_t q = 0
    at = take_digits(at, end, &w)
    cdef int64_t digits = at - first
    if at < end and at[0] == mark:
        part = at + 1
        at = take_digits(part, end, &w)
        q, digits = part - at, digits + (at - part)
    if not 0 < digits < LONGEST_NUMBER:
        return NULL
    cdef Text last = at
    if at < end and at[0] | 32 == c'e':
        part = at + 1 + (at + 1 < end and (at[1] == c'-' or at[1] == c'+'))
        at = take_digits(part, end, &exponent)
        if not 0 < at - part < 5:
            return NULL
        q += -<int64_t>exponent if last[1] == c'-' else <int64_t>exponent
    part = first
    while digits > MOST_DIGITS and (part[0] == c'0' or part[0] == mark):
        digits -= part[0] == c'0'
        part += 1
    if digits <= MOST_DIGITS and w == 0:
        out[0] = 0
    elif digits > MOST_DIGITS or not -MOST_POWER <= q <= MOST_POWER or not scale(w, <int>q, out):
        out[0] = round_slowly(first, last, <int>q)
    if is_negative:
        out[0] = -out[0]
    return at


cdef inline bint is_gap(Text at, Py_ssize_t size) noexcept nogil:
    if size < 2:
        return size == 0 or at[0] == c'*'
    if size == 2:
        return memcmp(at, b"NA", 2) == 0
    return size == 3 and (memcmp(at, b"NaN", 3) == 0 or memcmp(at, b"nan", 3) == 0)


cdef inline Text past_blanks(Text at, Text end, uint8_t delimiter) noexcept nogil:
    while at < end and (at[0] == c' ' or (at[0] == c'\t' and delimiter != c'\t')):
        at += 1
    return at


cdef inline bint ends_cell(Text at, Text end, uint8_t delimiter) noexcept nogil:
    return at == end or at[0] == delimiter or (delimiter == c' ' and at[0] == c'\t')


cdef inline Text take_cell(
    Text at, Text end, uint8_t delimiter, uint8_t mark, bint allow_gaps, double *out
) noexcept nogil:
    """Return the end of a cell, and convert it if there is an `out`; NULL if the cell is not plain."""
    cdef Text stop
    while at < end and at[0] == c' ':
        at += 1
    if at < end and at[0] == c'"':
        stop = at = at + 1
        while True:
            stop = <Text>memchr(stop, c'"', end - stop)
            if stop == NULL:
                return NULL
            if stop + 1 == end or stop[1] != c'"':
                break
            stop += 2
        if not ends_cell(stop + 1, end, delimiter):
            return NULL
        if out != NULL and take_number(at, stop, mark, out) != stop:
            out[0] = NAN
            return stop + 1 if allow_gaps and is_gap(at, stop - at) else NULL
        return stop + 1
    if out != NULL:
        stop = take_number(past_blanks(at, end, delimiter), end, 0 if mark == delimiter else mark, out)
        if stop != NULL:
            stop = stop if delimiter == c' ' else past_blanks(stop, end, delimiter)
            return stop if ends_cell(stop, end, delimiter) else NULL
    stop = at
    while not ends_cell(stop, end, delimiter):
        stop += 1
    if out == NULL:
        return NULL if delimiter == c' ' and at[0] == c'#' else stop
    out[0] = NAN
    return stop if allow_gaps and is_gap(at, stop - at) else NULL


def convert_rows(
    const uint8_t[::1] content,
    const int64_t[:, ::1] spans,
    uint8_t delimiter,
    const int64_t[::1] places,
    const uint8_t[::1] marks,
    bint allow_gaps,
    double[:, :] out,
    uint8_t[::1] is_plain,
):
    """Put column j of each row in ``out[:, places[j]]``, unless that is -1, and say for which rows that worked.

    A plain row has a cell for each place, and perhaps a last delimiter. A space stands for any run of blanks.
    `marks` are the columns' decimal marks. With `allow_gaps`, the commonest missing values become NaN.
    """
    cdef Py_ssize_t row, column
    cdef Text at, end
    with nogil:
        for row in range(spans.shape[0]):
            at, end = &content[0] + spans[row, 0], &content[0] + spans[row, 1]
            for column in range(places.shape[0]):
                if delimiter == c' ':
                    at = past_blanks(at, end, delimiter)
                if at == end:
                    at = NULL
                    break
                at += column > 0 and delimiter != c' '
                at = take_cell(
                    at, end, delimiter, marks[column], allow_gaps,
                    NULL if places[column] < 0 else &out[row, places[column]],
                )
                if at == NULL:
                    break
            is_plain[row] = at != NULL and past_blanks(at + (at < end), end, delimiter) == end


def index_lines(const uint8_t[::1] content):
    """Return the (lines, 2) offsets of each line's start and end, and its first byte that is no blank, quote
    or usual delimiter; 0 if it has none. Every line must end in a line feed."""
    cdef Py_ssize_t count = 0, line
    cdef Text start = &content[0], end = start + content.shape[0], at = start, stop
    if end[-1] != c'\n':
        raise ValueError("the last line has no end")
    with nogil:
        while at < end:
            at = <Text>memchr(at, c'\n', end - at) + 1
            count += 1
    found = np.empty((count, 2), np.int64), np.empty(count, np.uint8)
    cdef int64_t[:, ::1] spans = found[0]
    cdef uint8_t[::1] leads = found[1]
    with nogil:
        at = start
        for line in range(count):
            stop = <Text>memchr(at, c'\n', end - at)
            spans[line, 0], spans[line, 1] = at - start, stop - start
            while at[0] in b' \t,;|"':
                at += 1
            leads[line] = at[0] if at < stop else 0
            at = stop + 1
    return found


def odd_quotes(const uint8_t[::1] content, const int64_t[:, ::1] spans):
    """Return the lines that have an odd number of quotes."""
    found = np.zeros(spans.shape[0], np.uint8)
    cdef uint8_t[::1] is_odd = found
    cdef Py_ssize_t line, at
    cdef uint8_t count
    with nogil:
        for line in range(spans.shape[0]):
            count = 0
            for at in range(spans[line, 0], spans[line, 1]):
                count += content[at] == c'"'
            is_odd[line] = count & 1
    return np.flatnonzero(found)
