"""BIOPAC's AcqKnowledge files."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from skecg._core.record import Record
from skecg.io._channels import Options, build_record, optional
from skecg.io._limits import check_room, check_samples_from, check_size
from skecg.io._names import choose

# The library lays out one whole cycle of the channels' interleaving.
_LONGEST_CYCLE = 1 << 16


@contextmanager
def _logged_errors() -> Iterator[list[logging.LogRecord]]:
    """The library logs what it cannot read, with a traceback, and goes on."""
    logger, errors = logging.getLogger("bioread"), list[logging.LogRecord]()

    def hold(entry: logging.LogRecord) -> bool:
        errors.append(entry)
        return False

    logger.addFilter(hold)
    try:
        yield errors
    finally:
        logger.removeFilter(hold)


def read_acq(path: Path, options: Options) -> Record:
    bioread, size = optional("bioread", "AcqKnowledge files"), path.stat().st_size
    with _logged_errors(), path.open("rb") as file:
        head = bioread.read_headers(file)
        if head is None or not head.channels:
            raise ValueError("its header is truncated or corrupt.")
        counts, dividers = [c.point_count for c in head.channels], [c.frequency_divider for c in head.channels]
        check_size(len(counts), sum(counts))
        check_samples_from(sum(counts), size)
        is_short = not head.is_compressed and sum(c.data_length for c in head.channels) > size
        if is_short or min(counts) < 0 or min(dividers) < 1 or math.lcm(*dividers) > _LONGEST_CYCLE:
            raise ValueError("it is truncated or corrupt: its header claims more than it holds.")
        names, units = [c.name for c in head.channels], [c.units for c in head.channels]
        chosen = choose(names, units, options.leads)
        check_room(sum(counts[i] for i in chosen))
        file.seek(0)
        data = bioread.read(file, channel_indexes=sorted(set(chosen)))
    channels = [data.channels[i] for i in chosen]
    if any(c.data is None or len(c.data) != c.point_count for c in channels):
        raise ValueError("its samples are truncated or corrupt.")
    marks = [mark for mark in data.event_markers or () if mark.type_code != "apnd"]
    return build_record(
        [channel.data for channel in channels],
        [channel.samples_per_second for channel in channels],
        [names[i] for i in chosen],
        [units[i] for i in chosen],
        options.fs,
        start=next(
            (m.date_created_utc for m in data.event_markers or () if m.type_code == "apnd" and not m.sample_index), None
        ),
        events=[(mark.sample_index / data.samples_per_second, 0, mark.text or mark.type) for mark in marks],
    )
