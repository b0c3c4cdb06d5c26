"""Does the default denoiser make anything up, or take anything away? ``python -m benchmarks.fidelity``."""

import numpy as np
import pandas as pd

import skecg
from benchmarks import protocol
from benchmarks.pages import publish
from benchmarks.protocol import FS, HAND_HELD
from skecg.datasets import DS2, LUDB_TEST, add_noise, load_ludb, make_noise
from skecg.dsp._beats import beat_windows
from skecg.dsp._iir import highpass
from skecg.dsp._resample import resample
from skecg.features import BeatIntervals
from skecg.metrics import snr_gain


def pauses() -> pd.DataFrame:
    """Four seconds of baseline, put between two beats of a strip of each DS2 record."""
    clean, spans = [], []
    for x, beats in zip(*protocol.strips(DS2, (6,))):
        k = 5 + np.argmax(np.diff(beats[5:-8]))
        cut = int(beats[k] + 0.68 * (beats[k + 1] - beats[k]))
        clean.append(np.insert(x, cut, np.full(4 * FS, np.median(x[cut - 5 : cut + 5]))))
        spans.append(slice(cut + FS // 5, cut + 4 * FS - FS // 5))
    rows = {}
    for kind in ("white", "ma", "filtered", HAND_HELD):
        for level in (0, 6):
            output = skecg.clean(noisy := protocol.with_noise(np.array(clean), kind, "test", (level,)), FS)
            before, found = (
                sum(np.sum((p >= s.start) & (p < s.stop)) for p, s in zip(skecg.find_beats(x, FS), spans))
                for x in (noisy, output)
            )
            tallest = [np.abs(highpass(y[s], FS, 2)).max() / np.abs(x).max() for y, s, x in zip(output, spans, clean)]
            rows[f"{kind} at {level} dB"] = {
                "beats before": before,
                "beats after": found,
                "tallest, share of R": max(tallest),
            }
    return pd.DataFrame.from_dict(rows, orient="index")


def noise_alone() -> pd.DataFrame:
    """Five minutes of each noise, with no ECG in it."""
    rows = {}
    noises = {
        name: np.array([make_noise(kind, 60 * FS, fs=FS, split="test", random_state=seed) for seed in range(5)])
        for name, kind in protocol.KINDS.items()
    }
    noises |= {name: protocol.unit_noise(name, (5, 60 * FS), "test") for name in ("filtered", HAND_HELD)}
    for name, noise in noises.items():
        output = skecg.clean(noise, FS)
        before, after = (sum(map(len, skecg.find_beats(x, FS))) / 5 for x in (noise, output))
        rows[name] = {"bpm before": before, "bpm after": after, "RMS kept": output.std()}
    return pd.DataFrame(rows).T


def fibrillation() -> pd.DataFrame:
    """P waves that the delineator finds in DS2's strips of atrial fibrillation, and the size of the mean P segment."""
    strips = []
    for name in DS2:
        spans = [
            start
            for start, stop, rhythm in protocol.record(name).rhythms
            if rhythm == "AFIB" and stop - start > 40 * FS
        ]
        for start in (span + 5 * FS for span in spans[:3]):
            beats = protocol.record(name).beats - start
            strips.append(
                (protocol.truth(name)[start : start + protocol.LENGTH], beats[(beats > FS) & (beats < 29 * FS)])
            )
    clean, beats = np.array([x for x, _ in strips]), [b for _, b in strips]
    versions = {"untouched input": clean, "cleaned, no noise added": skecg.clean(clean, FS)}
    for kind in ("white", "ma", "mix", "filtered", HAND_HELD):
        versions[f"cleaned, {kind} at 6 dB"] = skecg.clean(protocol.with_noise(clean, kind, "test", (6,)), FS)
    rows = {}
    for name, x in versions.items():
        share = pd.concat(skecg.delineate(x, FS, beats)).p_peak.notna().mean()
        swing = np.median([np.ptp(np.median(beat_windows(y, b, 80, -30), axis=0)) for y, b in zip(x, beats)])
        rows[name] = {"P waves, % of beats": 100 * share, "swing before the QRS, µV": 1000 * swing}
    return pd.DataFrame(rows).T


def measurements() -> pd.DataFrame:
    """Each beat of DS2's strips, measured before and after cleaning, with no noise added."""
    clean, beats = protocol.strips(DS2)
    before, after = (BeatIntervals(fs=FS).transform(x, beats) for x in (clean, skecg.clean(clean, FS)))
    change = (after - before).abs()
    changes = {"R amplitude, %": 100 * change.r_amplitude / before.r_amplitude.abs(), "ST level, mV": change.st_level}
    table = pd.DataFrame(changes | {"QRS, ms": change.qrs_ms, "QT, ms": change.qt_ms})
    return pd.DataFrame({"median change": table.median(), "95th percentile": table.quantile(0.95)})


def st_shift() -> pd.DataFrame:
    """A plateau from 60 to 200 ms after each beat; what is left of it, against the PR segment."""
    clean, beats = protocol.strips(DS2)
    shape = np.interp(np.arange(-120, 121) / FS, [0.02, 0.06, 0.2, 0.33], [0, 0.2, 0.2, 0])
    plateaus = np.array([np.convolve(np.isin(np.arange(protocol.LENGTH), b), shape, "same") for b in beats])
    rows = {}
    noisy = {f"{kind} at 6 dB": protocol.with_noise(clean, kind, "test", (6,)) for kind in ("mix", HAND_HELD)}
    for name, x in ({"no noise": clean} | noisy).items():
        for sign in (1, -1):
            change = sign * (skecg.clean(x + sign * plateaus, FS) - skecg.clean(x, FS))
            kept = [np.median(d[b[1:-1] + 43] - d[b[1:-1] - 22]) for d, b in zip(change, beats)]
            rows[f"{0.2 * sign:+} mV, {name}"] = {"median kept, mV": np.median(kept), "least kept, mV": min(kept)}
    return pd.DataFrame(rows).T


def other_rates() -> pd.DataFrame:
    """The gain at 130 Hz; and how much of a fast burst inside each QRS complex is kept at 500 and 1,000 Hz."""
    slow = np.array([resample(x, FS, 130) for x in protocol.held_out_strips()[0]])
    noisy = protocol.with_noise(slow, "mix", "test", fs=130)
    rows = {"gain on the mix at 130 Hz, dB": snr_gain(np.tile(slow, (3, 1)), skecg.clean(noisy, 130), noisy)}
    records = [load_ludb(name) for name in LUDB_TEST[::5]]
    for fs, frequency in ((500, 220), (1000, 220), (1000, 350)):
        t, kept = np.arange(10 * fs) / fs, []
        for record in records:
            envelope = np.exp(-0.5 * ((t[:, None] - record.beats / 500) / 0.008) ** 2).sum(axis=1)
            x, burst = resample(record.signal[1], 500, fs, len(t)), 0.05 * envelope * np.sin(2 * np.pi * frequency * t)
            x = add_noise(x, "white", 24, fs=fs, random_state=0)
            kept.append((skecg.clean(x + burst, fs) - skecg.clean(x, fs)) @ burst / (burst @ burst))
        rows[f"share kept of {frequency} Hz detail at {fs:,} Hz"] = float(np.median(kept))
    return pd.Series(rows, name="value").to_frame()


def main() -> None:
    for measure, digits in (
        (pauses, 2),
        (noise_alone, 2),
        (fibrillation, 1),
        (measurements, 3),
        (st_shift, 3),
        (other_rates, 2),
    ):
        publish(measure.__name__, measure(), digits)


if __name__ == "__main__":
    main()
