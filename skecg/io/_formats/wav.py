"""WAV, in which sensor shirts and sound-card recorders store ECG. It has no units, so whole numbers stay counts."""

import re
from pathlib import Path

from skecg._core.record import Record, numbered_leads
from skecg.io._channels import Options, record_of_leads
from skecg.io._limits import check_room, check_samples_from
from skecg.io._names import is_ecg, is_other_signal


def read_wav(path: Path, options: Options) -> Record:
    import soundfile

    # A shirt writes a file for each sensor, and only the name tells them apart.
    if options.leads is None and is_other_signal(path.stem) and not any(map(is_ecg, re.split(r"[\W_]", path.stem))):
        raise ValueError("its name says that it holds another signal than ECG; to read it anyway, pass leads=0.")
    with soundfile.SoundFile(path) as file:
        check_samples_from(file.frames * file.channels, path.stat().st_size)
        check_room(file.frames * file.channels)
        bits = re.fullmatch(r"PCM_[SU]?(\d+)", file.subtype)
        signal = file.read(always_2d=True).T * (2.0 ** (int(bits[1]) - 1) if bits else 1)
        return record_of_leads(list(signal), file.samplerate, numbered_leads(len(signal)), [""] * len(signal), options)
