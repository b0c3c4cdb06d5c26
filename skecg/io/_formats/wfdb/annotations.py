"""WFDB annotation files, in MIT's format: beats, rhythms, and a record's events as comments."""

import re
import struct
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import dropwhile
from pathlib import Path

from skecg._core.record import Event

EVENTS_SUFFIX = ".events"
# The symbol of each code; a space stands for one that has none.
_SYMBOLS = ' NLRaVFJASEj/Q~ | sT*D"=pB^t+u?![]en@xf()r'
_SKIP = 59  # the code SKIP, which a long step in time follows
_SUBTYPE = 61  # the code SUB
_FIELDS = (60, 62)  # the codes NUM and CHN
_TEXT = 63  # the code AUX
_RATE_NOTE = "## time resolution: "
_LONGEST_TEXT = 255  # bytes
_CONTINUED = 1  # the subtype of a comment that carries on the text of the one before
_LONGEST_STEP = 1023  # samples between two annotations without a SKIP
_DURATION = re.compile(r"(.*) \(lasts (\d+\.?\d*) s\)", re.DOTALL)


@dataclass
class Note:
    """One annotation."""

    sample: int
    symbol: str
    text: str = ""
    subtype: int = 0


def read_notes(path: Path) -> tuple[list[Note], float | None]:
    """The annotations, and the rate of their sample numbers if the file states it."""
    data, at, sample, notes = path.read_bytes(), 0, 0, list[Note]()
    while at + 2 <= len(data) and (word := data[at] | data[at + 1] << 8):
        code, value = divmod(word, 1024)
        at += 2
        if code == _SKIP and at + 4 <= len(data):
            high, low = struct.unpack_from("<hH", data, at)
            sample, at = sample + (high << 16) + low, at + 4
        elif code == _TEXT and notes:
            notes[-1].text = data[at : at + value].decode("utf-8", "replace").rstrip("\0")
            at += value + value % 2
        elif code == _SUBTYPE and notes:
            notes[-1].subtype = value
        elif code not in _FIELDS:
            sample += value
            notes.append(Note(sample, _SYMBOLS[code] if code < len(_SYMBOLS) else " "))
    if data[at : at + 2] != b"\0\0":
        raise ValueError(f"{path.name} is not a WFDB annotation file, or is truncated.")
    rates = [float(note.text.removeprefix(_RATE_NOTE)) for note in notes[:2] if note.text.startswith(_RATE_NOTE)]
    # The file's own remarks stand first. After them, a text that starts so is the user's.
    own = dropwhile(lambda note: not note.sample and note.text.startswith("## "), notes)
    return [note for note in own if note.symbol != " "], next(iter(rates), None)


def write_notes(path: Path, notes: Iterable[Note], fs: float) -> None:
    """Viewers take the rate from the first comment. The note with no symbol after it ends the file's own remarks."""
    data, last = bytearray(), 0
    for note in [Note(0, '"', f"{_RATE_NOTE}{fs:.12g}"), Note(-1, ""), *sorted(notes, key=lambda note: note.sample)]:
        step = note.sample - last
        if not 0 <= step <= _LONGEST_STEP:
            data += struct.pack("<HhH", _SKIP << 10, step >> 16, step & 0xFFFF)
            step = 0
        # A step of one, back to sample zero, keeps the closing note from reading as the end of the file.
        data += struct.pack("<H", _SYMBOLS.index(note.symbol) << 10 | step if note.symbol else 1)
        if note.subtype:
            data += struct.pack("<H", _SUBTYPE << 10 | note.subtype)
        if text := note.text.encode()[:_LONGEST_TEXT]:
            data += struct.pack("<H", _TEXT << 10 | len(text)) + text + bytes(len(text) % 2)
        last = max(0, note.sample)
    path.write_bytes(data + bytes(2))


def read_events(path: Path, fs: float) -> list[Event]:
    """What ``write_events`` wrote."""
    notes, rate = read_notes(path)
    comments: list[Note] = []
    for note in (note for note in notes if note.symbol == '"'):
        if note.subtype == _CONTINUED and comments:
            comments[-1].text += note.text
        else:
            comments.append(note)
    parts = [(note, _DURATION.fullmatch(note.text)) for note in comments]
    return [(n.sample / (rate or fs), float(m[2]) if m else 0.0, m[1] if m else n.text) for n, m in parts]


def _comments(sample: int, text: str) -> Iterator[Note]:
    """One comment, or several for a text that is too long for one."""
    subtype = 0
    while text or not subtype:
        part = text.encode(errors="replace")[:_LONGEST_TEXT].decode(errors="ignore")
        yield Note(sample, '"', part, subtype)
        text, subtype = text[len(part) :], _CONTINUED


def write_events(path: Path, events: Iterable[Event], fs: float) -> None:
    """WFDB's comments have no duration, so it goes at the end of the text."""
    notes: list[Note] = []
    for onset, length, text in events:
        lasts = f" (lasts {length:f} s)" if length or _DURATION.fullmatch(text) else ""
        notes += _comments(max(0, round(onset * fs)), text + lasts)
    write_notes(path, notes, fs)
