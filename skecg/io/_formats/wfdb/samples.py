"""The signal files of a WFDB record, in each of its storage formats."""

import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np

from skecg.dsp._types import Array
from skecg.io._formats.wfdb.header import Channel, Header
from skecg.io._limits import check_samples_from, check_size


def signed(values: Array, bits: int) -> Array:
    """The low ``bits`` of each value, in two's complement."""
    return (values.astype(np.int32, copy=False) << (32 - bits)) >> (32 - bits)


def from_three_bytes(data: Array) -> Array:
    """Little-endian 24-bit numbers."""
    low, middle, high = data.reshape(-1, 3).T.astype(np.int32)
    return signed(low | middle << 8 | high << 16, 24)


def _from_212(data: Array) -> Array:
    first, shared, second = data.reshape(-1, 3).T.astype(np.int16)
    return np.column_stack([(first << 4 | shared << 12) >> 4, (second << 4 | shared >> 4 << 12) >> 4]).ravel()


def _from_310(data: Array) -> Array:
    first, second = data.view("<u2").reshape(-1, 2).T
    return signed(np.column_stack([first >> 1, second >> 1, first >> 11 | second >> 11 << 5]).ravel(), 10)


def _from_311(data: Array) -> Array:
    return signed((data.view("<u4")[:, None] >> np.array([0, 10, 20], dtype=np.uint32)).ravel() & 1023, 10)


# Samples and bytes in the smallest whole group, bits in a sample, and how groups become numbers.
_FORMATS: dict[int, tuple[int, int, int, Callable[[Array], Array]]] = {
    8: (1, 1, 32, lambda data: data.view("i1")),  # first differences
    16: (1, 2, 16, lambda data: data.view("<i2")),
    24: (1, 3, 24, from_three_bytes),
    32: (1, 4, 32, lambda data: data.view("<i4")),
    61: (1, 2, 16, lambda data: data.view(">i2")),
    80: (1, 1, 8, lambda data: (data ^ 128).view("i1")),
    160: (1, 2, 16, lambda data: (data.view("<u2") ^ 32768).view("<i2")),
    212: (2, 3, 12, _from_212),
    310: (3, 4, 10, _from_310),
    311: (3, 4, 10, _from_311),
}
_FLAC_BITS = {508: 8, 516: 16, 524: 24}


class SignalFile:
    """One file, which holds frames of the interleaved samples of ``channels``."""

    def __init__(self, header: Header, channels: list[Channel]) -> None:
        self.path: Path = header.beside(channels[0].file)
        self.channels, self._format, self._offset = channels, channels[0].format, channels[0].offset
        self._width = sum(channel.per_frame for channel in channels)
        size = self.path.stat().st_size
        if self._format in _FLAC_BITS:
            import soundfile

            self.frames = (soundfile.info(self.path).frames - self._offset) // channels[0].per_frame
            check_samples_from(self.frames * self._width, size)
        elif self._format in _FORMATS:
            samples, octets = _FORMATS[self._format][:2]
            self.frames = max(0, size - self._offset) * samples // octets // self._width
        else:
            raise ValueError(f"{self.path.name} has the storage format {self._format}, which WFDB does not define.")
        check_size(len(channels), header.length * self._width)
        self._stated = header.length or self.frames
        if not self.frames and header.length:
            raise ValueError(f"{self.path.name} is truncated: it holds no samples.")
        if self.frames < header.length:
            warnings.warn(
                f"{self.path.name} is truncated: its header counts {header.length:,} frames, and the {self.frames:,} "
                "that it holds are read.",
                stacklevel=2,
            )

    def _stored(self, first: int, stop: int) -> Array:
        """Shape (n_frames, samples a frame)."""
        if self._format in _FLAC_BITS:
            import soundfile

            each = self.channels[0].per_frame
            span = {"start": self._offset + first * each, "stop": self._offset + stop * each}
            values = soundfile.read(self.path, dtype="int32", always_2d=True, **span)[0] >> (
                32 - _FLAC_BITS[self._format]
            )
            return values.reshape(-1, each, len(self.channels)).swapaxes(1, 2).reshape(-1, self._width)
        samples, octets, _, decode = _FORMATS[self._format]
        group, skipped = divmod(first * self._width, samples)
        count = (stop - first) * self._width
        data = np.zeros(-(-(skipped + count) // samples) * octets, dtype=np.uint8)  # the last group may be cut short
        with self.path.open("rb") as file:
            file.seek(self._offset + group * octets)
            file.readinto(data.data)
        return decode(data)[skipped : skipped + count].reshape(-1, self._width)

    def read(self, wanted: list[Channel], first: int, stop: int, length: int) -> list[Array]:
        """Frames ``first`` to ``stop`` of a record of ``length``, in each channel's unit, with NaN where invalid."""
        if (skew := max(channel.skew for channel in wanted)) >= length:
            raise ValueError(f"it claims a skew of {skew:,} frames in a record of {length:,}; the header is corrupt.")
        origin = 0 if self._format == 8 else min(first, self.frames - 1)
        stored, rows = self._stored(origin, min(self.frames, stop + skew)), []
        invalid = -(1 << ((_FLAC_BITS.get(self._format) or _FORMATS[self._format][2]) - 1))
        for channel in wanted:
            index = next(i for i, other in enumerate(self.channels) if other is channel)
            column = sum(other.per_frame for other in self.channels[:index])
            digital = stored[:, column : column + channel.per_frame].reshape(-1)
            if self._format == 8:
                digital = channel.first_value + np.cumsum(digital)
            is_whole = (origin, len(stored)) == (0, self._stated) and channel.checksum and not channel.skew
            if is_whole and (int(digital.sum(dtype=np.int64)) - channel.checksum) % 65536:
                warnings.warn(
                    f"{self.path.name} does not match its header's checksum; it may be corrupt.", stacklevel=2
                )
            row = np.full((stop - first) * channel.per_frame, np.nan)
            digital = digital[(first - origin + channel.skew) * channel.per_frame :][: len(row)]
            np.subtract(digital, channel.baseline, out=row[: len(digital)], where=digital != invalid)
            rows.append(np.divide(row, channel.gain, out=row))
        return rows
