"""A compiled parser for lines that hold plain numbers and nothing else."""

import numpy as np

from skecg.dsp._machinery.compiling import ordered_kernel
from skecg.dsp._machinery.threads import thread_map
from skecg.dsp._types import Array

# These are exact, so a number of up to fifteen digits is rounded as Python rounds it; a longer one may be a bit out.
_POWERS = np.array([float(10**exponent) for exponent in range(64)])
_ZERO = ord("0")
_MINUS = ord("-")
_PLUS = ord("+")
_SPACE = ord(" ")
_NEWLINE = ord("\n")
_EXPONENT = ord("e")
_MOST_WHOLE = 9 * 10**17  # another digit would overflow


@ordered_kernel
def _parse(data: Array, separator: int, decimal: int, powers: Array, out: Array) -> bool:
    """Fill ``out``, of shape (n_lines, n_cells); False at the first thing that is not as it should be."""
    at = 0
    for row in range(out.shape[0]):
        for column in range(out.shape[1]):
            while data[at] == _SPACE:
                at += 1
            sign, whole, digits, scale = -1.0 if data[at] == _MINUS else 1.0, 0, 0, 0
            at += data[at] == _MINUS or data[at] == _PLUS
            for fraction in range(2):
                while _ZERO <= data[np.uint64(at)] <= _ZERO + 9:
                    if whole < _MOST_WHOLE:
                        whole, digits, scale = 10 * whole + data[np.uint64(at)] - _ZERO, digits + 1, scale - fraction
                    else:
                        scale += 1 - fraction
                    at += 1
                if fraction or data[at] != decimal:
                    break
                at += 1
            if data[at] | 32 == _EXPONENT:
                step, exponent = -1 if data[at + 1] == _MINUS else 1, 0
                at += 1 + (data[at + 1] == _MINUS or data[at + 1] == _PLUS)
                digits *= 0 <= data[at] - _ZERO <= 9
                while 0 <= data[at] - _ZERO <= 9 and exponent < 1000:
                    exponent, at = 10 * exponent + data[at] - _ZERO, at + 1
                scale += step * exponent
            if (
                not digits
                or abs(scale) >= len(powers)
                or data[at] != (separator if column + 1 < out.shape[1] else _NEWLINE)
            ):
                return False
            out[row, column] = sign * (whole / powers[-scale] if scale < 0 else whole * powers[scale])
            at += 1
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
