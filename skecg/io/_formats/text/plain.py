"""A compiled parser for lines that hold plain numbers and nothing else."""

import numpy as np

from skecg.dsp._machinery.compiling import ordered_kernel
from skecg.dsp._machinery.threads import thread_map
from skecg.dsp._types import Array

# These are exact, so a number of up to fifteen digits is rounded as Python rounds it; a longer one may be a bit out.
_POWERS = np.array([float(10**exponent) for exponent in range(64)])
_ONE = np.uint64(1)
_ZERO = ord("0")
_NINE = ord("9")
_MINUS = ord("-")
_PLUS = ord("+")
_SPACE = ord(" ")
_NEWLINE = ord("\n")
_EXPONENT = ord("e")
_MOST_WHOLE = 9 * 10**17  # another digit would overflow


@ordered_kernel
def _parse(data: Array, separator: int, decimal: int, powers: Array, out: Array) -> bool:
    """Fill ``out``, of shape (n_lines, n_cells); False at the first thing that is not as it should be."""
    at = np.uint64(0)  # unsigned, so that no index is checked for being negative
    for row in range(out.shape[0]):
        for column in range(out.shape[1]):
            while data[at] == _SPACE:
                at += _ONE
            sign, whole, scale = -1.0 if data[at] == _MINUS else 1.0, 0, 0
            at += np.uint64((data[at] == _MINUS) | (data[at] == _PLUS))
            first = at
            while _ZERO <= data[at] <= _NINE:
                if whole < _MOST_WHOLE:
                    whole = 10 * whole + data[at] - _ZERO
                else:
                    scale += 1
                at += _ONE
            if data[at] == decimal:
                first, at = first + _ONE, at + _ONE
                while _ZERO <= data[at] <= _NINE:
                    if whole < _MOST_WHOLE:
                        whole, scale = 10 * whole + data[at] - _ZERO, scale - 1
                    at += _ONE
            if at == first:
                return False
            if data[at] | 32 == _EXPONENT:
                step, exponent = -1 if data[at + _ONE] == _MINUS else 1, 0
                at += _ONE + np.uint64((data[at + _ONE] == _MINUS) | (data[at + _ONE] == _PLUS))
                if not _ZERO <= data[at] <= _NINE:
                    return False
                while _ZERO <= data[at] <= _NINE and exponent < 1000:
                    exponent, at = 10 * exponent + data[at] - _ZERO, at + _ONE
                scale += step * exponent
            if abs(scale) >= len(powers) or data[at] != (separator if column + 1 < out.shape[1] else _NEWLINE):
                return False
            power = powers[np.uint64(abs(scale))]
            out[row, column] = sign * (whole / power if scale < 0 else whole * power)
            at += _ONE
    return True


def plain_table(text: str, separator: str, decimal: str | None) -> Array | None:
    """Shape (n_lines, n_cells), if ``text`` is whole lines that each hold the same count of numbers; or else None."""
    if not (text.isascii() and separator.isascii() and text.endswith("\n")) or separator == decimal:
        return None
    data, n_cells = text.encode(), len(text[: text.index("\n")].split(None if separator == " " else separator))
    parts = np.split(np.frombuffer(data, dtype=np.uint8), [data.index(b"\n", len(data) // 2) + 1])  # for two threads
    rows = np.cumsum([np.count_nonzero(part == _NEWLINE) for part in parts])
    out, marks = np.empty((rows[-1], n_cells)), (ord(separator), ord(decimal) if decimal else -1)
    # Each cell ends at its part's last newline at the latest, so the parser cannot run past the end.
    jobs = list(zip(parts, np.split(out, rows[:-1])))
    return out if out.size and all(thread_map(lambda job: _parse(job[0], *marks, _POWERS, job[1]), jobs)) else None
