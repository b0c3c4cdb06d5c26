"""The commands on a patch's recording of one day and of two weeks: ``python -m benchmarks.patches [COMMAND ...]``."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import skecg
from benchmarks import protocol
from benchmarks.pages import publish, published
from skecg._core.on_demand import OnDemand, with_signal

FS = 250
DAYS = (1, 14)
COMMANDS = {"beats": [], "analyze": [], "clean": ["--format", "wfdb"]}


def write_patch(path: Path, days: int) -> None:
    """Three leads that repeat half an hour with ectopic beats, in slight noise."""
    two = protocol.record("119").resample(FS).signal
    three = skecg.datasets.add_noise(np.vstack([two, two[0] - two[1]]), snr=25, fs=FS, random_state=0)
    signal = OnDemand((3, days * 86_400 * FS), lambda first, stop: three[:, np.arange(first, stop) % three.shape[1]])
    skecg.io.write(path, with_signal(skecg.Record(three, FS, units="mV"), signal))


def measure(command: str, path: Path) -> tuple[float, int]:
    """Minutes of processor time, which other work on the machine changes least, and peak megabytes of a process."""
    arguments = [command, path.name, "-o", "out", "--overwrite", *COMMANDS[command]]
    process = subprocess.Popen([sys.executable, "-m", "skecg", *arguments], cwd=path.parent)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"skecg {command} failed.")
    return (usage.ru_utime + usage.ru_stime) / 60, usage.ru_maxrss // 1024


def row(command: str, paths: dict[int, Path]) -> dict[str, Any]:
    minutes, peaks = {}, {}
    for days, path in paths.items():
        minutes[days], peaks[days] = measure(command, path)
        print(command, days, minutes[days], peaks[days], flush=True)
    times = {"1 d, minutes": minutes[1], "14 d, times as long": minutes[14] / minutes[1]}
    return times | {f"{days} d, peak MB": f"{peak:,}" for days, peak in peaks.items()}


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        paths = {days: Path(folder, f"days{days}.hea") for days in DAYS}
        for days, path in paths.items():
            write_patch(path, days)
        rows = {f"skecg {command}": row(command, paths) for command in sys.argv[1:] or COMMANDS}
    publish("patches", pd.DataFrame(published("patches") | rows, dtype=object).T)


if __name__ == "__main__":
    main()
