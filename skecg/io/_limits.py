"""What a file may claim. Each check comes before the memory is asked for."""

import os
import sys
import zipfile
from pathlib import Path

# Fourteen days of three leads at 250 Hz are 0.9 billion samples.
MOST_SAMPLES = 16_000_000_000
MOST_CHANNELS = 1024
MOST_UNNAMED_LEADS = 64  # more unnamed rows or columns are records or samples
LOWEST_FS = 0.01  # Hz
HIGHEST_FS = 1e6  # Hz
_FREE_SAMPLES = 20_000_000  # that a file of any size may claim
_SAMPLES_A_BYTE = 20  # beyond those; no real recording packs more tightly
_FREE_BYTES = 50_000_000  # that a file of any size may unpack to
_FREE_TEXT_BYTES = 4_000_000  # the same for text, which takes far longer to read
_BYTES_A_BYTE = 100  # beyond those


def _memory() -> float:
    """Bytes that this process can ever have."""
    if sys.platform == "win32":
        return float("inf")
    import resource

    cap, physical = resource.getrlimit(resource.RLIMIT_AS)[0], os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return physical if cap == resource.RLIM_INFINITY else min(cap, physical)


def check_size(n_channels: int, n_samples: float) -> None:
    """Refuse an absurd claim."""
    if not 0 <= n_channels <= MOST_CHANNELS or not 0 <= n_samples <= MOST_SAMPLES:
        raise ValueError(
            f"it claims {n_samples:,.0f} samples in {n_channels:,} channels, and the limits are {MOST_SAMPLES:,} and "
            f"{MOST_CHANNELS:,}; the header is probably corrupt."
        )


def check_room(n_samples: float) -> None:
    """Refuse to load more than the memory can hold."""
    if 8 * n_samples > _memory():
        raise ValueError(
            f"its {n_samples:,.0f} samples need more than the {_memory() / 1e9:.1f} GB of memory that there are; "
            "read a part with start= and stop=, or fewer leads with leads=."
        )


def check_samples_from(n_samples: float, source_size: float) -> None:
    """Refuse ``n_samples`` that would grow out of so few bytes or stored samples."""
    check_size(0, n_samples)
    if n_samples > max(_FREE_SAMPLES, _SAMPLES_A_BYTE * source_size):
        raise ValueError(
            f"it would expand to {n_samples:,.0f} samples, over {_SAMPLES_A_BYTE} times its size, which no recording "
            "does; it is corrupt, or nearly all flat or gap."
        )


def check_bytes_from(n_bytes: float, packed_size: float, *, is_text: bool = False) -> None:
    """Refuse ``n_bytes`` that would be unpacked from so few."""
    if n_bytes > max(_FREE_TEXT_BYTES if is_text else _FREE_BYTES, _BYTES_A_BYTE * packed_size):
        raise ValueError(
            f"it would expand to over {_BYTES_A_BYTE} times its size, which no recording does; if you trust it, save "
            "it without compression."
        )


def check_archive(path: Path) -> None:
    """For a zip archive of XML that a library will unpack; ``zipfile`` holds each member to its stated size."""
    with zipfile.ZipFile(path) as archive:
        check_bytes_from(sum(entry.file_size for entry in archive.infolist()), path.stat().st_size, is_text=True)
