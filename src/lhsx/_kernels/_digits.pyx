"""Lines of plain numbers, read exactly (Lemire 2021). Any other line is left to the caller."""
from libc.math cimport NAN
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memchr, memcmp, memcpy


cdef extern from "bits.h" nogil:
    uint64_t wide_product(uint64_t a, uint64_t b, uint64_t *low)

cdef enum:
    REACH = 280  # of the powers of ten, either way; the results are then normal doubles

POWERS = REACH


def read_lines(
    const uint8_t[::1] text, Py_ssize_t at, uint8_t delimiter, uint8_t mark,
    const int32_t[::1] slot, const uint64_t[::1] power, const int32_t[::1] shift,
    const uint8_t[::1] words, const int32_t[:, ::1] word_table, double[:, :] out,
    int64_t[::1] odd,
):
    """Read a line into each column of `out`. Returns where the next line starts.

    Cell k goes to the row `slot[k]`, or is passed over if that is negative. Ten to the q is
    two words of `power`, its leading 128 bits, times 2 to the `shift`. A row of `word_table` has a
    slot, a start and a length in `words`, and the code of that word; -1 for a gap. For a line that
    was not read, `odd` gets its start; else -1.
    """
    cdef Py_ssize_t line, cell, last = slot.shape[0] - 1
    cdef const uint8_t *start = &text[0]
    cdef const uint8_t *p
    cdef const uint8_t *end
    cdef const uint8_t *stop
    cdef const uint8_t *line_end
    cdef bint spaced = delimiter == 32, good
    with nogil:
        for line in range(out.shape[1]):
            p = start + at
            line_end = <const uint8_t *>memchr(p, 10, text.shape[0] - at)
            end = line_end = line_end if line_end else start + text.shape[0]
            while end > p and ((end - 1)[0] == 13 or (end - 1)[0] == 32):
                end -= 1
            good = end > p
            for cell in range(last + 1):
                while p < end and p[0] == 32:
                    p += 1
                stop = <const uint8_t *>memchr(p, delimiter, end - p) if p <= end else NULL
                if not good or p > end or (stop == NULL) != (cell == last) or (spaced and p == end):
                    good = False
                    break
                stop = stop if stop else end
                good = _read_cell(
                    p, stop, mark, slot[cell], &power[0], &shift[0], &words[0], word_table,
                    &out[max(slot[cell], 0), line],
                )
                p = stop + 1
            odd[line], at = -1 if good else at, line_end + 1 - start
    return at


cdef inline bint _read_cell(
    const uint8_t *p, const uint8_t *stop, uint8_t mark, int32_t slot, const uint64_t *power,
    const int32_t *shift, const uint8_t *words, const int32_t[:, ::1] table, double *out,
) noexcept nogil:
    cdef Py_ssize_t k
    cdef bint labelled = False
    while stop > p and (stop - 1)[0] == 32:
        stop -= 1
    if stop - p > 1 and p[0] == 34 and (stop - 1)[0] == 34:
        p, stop = p + 1, stop - 1
    if slot < 0:
        return memchr(p, 34, stop - p) == NULL
    for k in range(table.shape[0]):
        if table[k, 0] == slot:
            labelled |= table[k, 3] >= 0
            if table[k, 2] == stop - p and memcmp(p, words + table[k, 1], stop - p) == 0:
                out[0] = table[k, 3] if table[k, 3] >= 0 else NAN
                return True
    return not labelled and _read_number(p, stop, mark, power, shift, out)


cdef inline bint _read_number(
    const uint8_t *p, const uint8_t *stop, uint8_t mark, const uint64_t *power,
    const int32_t *shift, double *out,
) noexcept nogil:
    cdef uint64_t digits = 0
    cdef int64_t exponent = 0, scale = 0, count = 0
    cdef bint negative = p < stop and p[0] == 45, after = False, down
    p += p < stop and (p[0] == 45 or p[0] == 43)
    while p < stop and (48 <= p[0] <= 57 or (p[0] == mark and not after)):
        if p[0] == mark:
            after = True
        elif digits >= 1000000000000000000ULL:
            return False
        else:
            digits, scale, count = 10 * digits + (p[0] - 48), scale - after, count + 1
        p += 1
    if p < stop and p[0] | 32 == 101 and 1 < stop - p < 6:
        down = p[1] == 45
        p += 1 + (down or p[1] == 43)
        count *= p < stop
        while p < stop and 48 <= p[0] <= 57:
            exponent, p = 10 * exponent + (p[0] - 48), p + 1
        scale += -exponent if down else exponent
    if p != stop or not count or not -REACH <= scale <= REACH:
        return False
    out[0] = 0.0
    if digits and not _scaled(digits, power + 2 * (scale + REACH), shift[scale + REACH], out):
        return False
    out[0] = -out[0] if negative else out[0]
    return True


cdef inline bint _scaled(
    uint64_t digits, const uint64_t *power, int64_t shift, double *out
) noexcept nogil:
    """The power is cut short, so the product is a little low. False if that could decide a tie."""
    cdef uint64_t high, low, rest, half, more
    cdef int step, spare
    for step in range(5, -1, -1):
        if not digits >> (64 - (1 << step)):
            digits, shift = digits << (1 << step), shift - (1 << step)
    more = wide_product(digits, power[1], &low)
    high = wide_product(digits, power[0], &low)
    low += more
    high += low < more
    spare = 10 + <int>(high >> 63)
    half = 1ULL << (spare - 1)
    rest = high & (2 * half - 1)
    if (rest == half - 1 and low + 4 < low) or (rest == half and low == 0):
        return False
    high = (high >> spare) + (rest >= half) + (<uint64_t>(shift + spare + 1138) << 52)
    memcpy(out, &high, 8)
    return True
