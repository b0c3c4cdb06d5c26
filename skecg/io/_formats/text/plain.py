"""A compiled parser for lines that hold plain numbers and nothing else."""

import numpy as np

from skecg.dsp._machinery.compiling import ordered_kernel
from skecg.dsp._types import Array

# These are exact, so a number of up to fifteen digits is rounded as Python rounds it; a longer one may be a bit out.
_POWERS = np.array([float(10**exponent) for exponent in range(64)])
_ZERO = ord("0")
_MINUS = ord("-")
_PLUS = ord("+")
_SPACE = ord(" ")
_NEWLINE = ord("\n")
_EXPONENT = ord("e")


@ordered_kernel
def _parse(data: Array, separator: int, decimal: int, powers: Array, out: Array) -> bool:
    """Fill ``out``, of shape (n_lines, n_cells); False at the first thing that is not as it should be."""
    at = 0
    for row in range(out.shape[0]):
        for column in range(out.shape[1]):
            while data[at] == _SPACE:
                at += 1
            sign, whole, digits, scale, fraction = -1.0 if data[at] == _MINUS else 1.0, 0, 0, 0, 0
            at += data[at] == _MINUS or data[at] == _PLUS
            while 0 <= data[at] - _ZERO <= 9 or (data[at] == decimal and not fraction):
                if data[at] == decimal:
                    fraction = 1
                elif whole < 9e17:
                    whole, digits, scale = 10 * whole + data[at] - _ZERO, digits + 1, scale - fraction
                else:
                    scale += 1 - fraction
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
    first, data = text[: text.index("\n")], np.frombuffer(text.encode(), dtype=np.uint8)
    out = np.empty((np.count_nonzero(data == _NEWLINE), len(first.split(None if separator == " " else separator))))
    # Each cell ends at the last newline at the latest, so the parser cannot run past the end.
    return out if out.size and _parse(data, ord(separator), ord(decimal) if decimal else -1, _POWERS, out) else None
