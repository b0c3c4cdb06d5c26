"""Files that are packed with gzip, bzip2 or xz."""

import bz2
import gzip
import lzma
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from skecg.io._formats.text.reader import text_encoding
from skecg.io._limits import check_bytes_from

OPENERS: dict[bytes, Callable[[Path], Any]] = {
    rb"\x1f\x8b\x08": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ\0": lzma.open,
}
_BLOCK_BYTES = 1 << 20


@contextmanager
def unpacked(path: Path, open_packed: Callable[[Path], Any]) -> Iterator[Path]:
    """A temporary file with the content of ``path``."""
    with tempfile.TemporaryDirectory() as folder:
        inner = Path(folder) / path.stem
        with open_packed(path) as source, inner.open("wb") as target:
            block = source.read(_BLOCK_BYTES)
            is_text = text_encoding(block[:4096]) is not None
            while block:
                check_bytes_from(target.tell() + len(block), path.stat().st_size, is_text=is_text)
                target.write(block)
                block = source.read(_BLOCK_BYTES)
        yield inner
