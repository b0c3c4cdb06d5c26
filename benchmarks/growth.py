"""Time and memory on day-long records, and start-up: ``python -m benchmarks.growth``. Each case has its own process."""

import compileall
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import skecg
from benchmarks import protocol
from benchmarks.pages import markdown, publish
from benchmarks.protocol import FS

FAMILIES = ("denoising", "detection", "delineation", "features", "classification")
# These take rows of beats, or need several leads, a short strip, or labels for a whole day.
LEFT_OUT = ("Adaptation", "BaseDetector", "BeatClassifier", "ICADenoiser", "RhythmClassifier", "WaveletFeatures", "hrv")
LEFT_OUT += ("CorrectedIntervals", "correct_intervals")


def run(name: str, x: np.ndarray) -> None:
    if name == "find_beats and clean":
        skecg.find_beats(x, FS), skecg.clean(x, FS)
    elif name == "analyze":
        _ = skecg.analyze(x, FS).cleaned
    else:
        estimator = next(getattr(m, name) for m in (getattr(skecg, f) for f in FAMILIES) if hasattr(m, name))(
            fs=FS
        ).fit(x)
        (estimator.predict if hasattr(estimator, "predict") else estimator.transform)(x)


def measure(name: str) -> None:
    """Print the seconds of processor time for 2.5 and for 25 hours, and the peak memory in MB."""
    half_hour, seconds = skecg.datasets.add_noise(protocol.record("119").signal[0], snr=20, fs=FS, random_state=0), []
    run(name, half_hour)
    for copies in (5, 50):
        x, times = np.tile(half_hour, copies), []
        while len(times) < 3 and sum(times) < 10:  # a short run mostly pays for fresh memory, so take the best of a few
            started = time.process_time()
            run(name, x)
            times.append(time.process_time() - started)
        seconds.append(min(times))
    peak = next(line for line in Path("/proc/self/status").read_text().splitlines() if line.startswith("VmHWM"))
    print(*seconds, int(peak.split()[1]) / 1024)


def growth() -> pd.DataFrame:
    names = [
        "find_beats and clean",
        "analyze",
        *(n for f in FAMILIES for n in getattr(skecg, f).__all__ if n not in LEFT_OUT),
    ]
    rows = {}
    for name in names:
        short, long, peak = map(
            float, subprocess.check_output([sys.executable, "-m", "benchmarks.growth", name]).split()
        )
        rows[name] = {"25 hours, s": long, "times 2.5 hours": long / short, "peak MB": round(peak)}
        print(name, rows[name], flush=True)
    return pd.DataFrame.from_dict(rows, orient="index")


def start_up() -> pd.DataFrame:
    """Wall time of whole commands, the best of three: with an empty kernel cache, and with a full one."""
    with tempfile.TemporaryDirectory() as folder:
        skecg.io.write(Path(folder, "strip.csv"), skecg.datasets.simulate_ecg(30, fs=FS, random_state=0))
        commands = {f"import {module}": ["-c", f"import {module}"] for module in ("skecg", "neurokit2", "sleepecg")}
        commands["skecg --help"] = ["-m", "skecg", "--help"]
        for name in ("info", "beats", "clean", "analyze"):
            commands[f"skecg {name}, 30 s file"] = [
                "-m",
                "skecg",
                name,
                "strip.csv",
                *["--overwrite"] * (name != "info"),
            ]
        compileall.compile_dir(Path(skecg.__file__).parent, quiet=1)  # as pip does, and has done for the peers

        def seconds(arguments: list[str], cache: str) -> float:
            environment, started = os.environ | {"NUMBA_CACHE_DIR": cache}, time.perf_counter()
            subprocess.run([sys.executable, *arguments], cwd=folder, env=environment, check=True, capture_output=True)
            return time.perf_counter() - started

        rows = {}
        for name, arguments in commands.items():
            caches = [tempfile.mkdtemp(dir=folder) for _ in range(3)]
            rows[name] = {
                column: min(seconds(arguments, cache) for cache in caches) for column in ("first time, s", "later, s")
            }
    return pd.DataFrame(rows).T


if __name__ == "__main__":
    if len(sys.argv) > 1:
        measure(sys.argv[1])
    else:
        publish("start_up", start_up(), 2)
        print(markdown(growth(), 1))
