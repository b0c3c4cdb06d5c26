"""The beat-based, EMD and ICA denoisers after a high-pass, on test patients: ``python -m benchmarks.surveyed``."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.pipeline import make_pipeline

from benchmarks import devices, protocol
from benchmarks.pages import publish
from benchmarks.protocol import FS, HAND_HELD
from skecg import denoising, recipes
from skecg.dsp._types import Array
from skecg.metrics import snr_gain

ONE_LEAD = ("GuidedFilter", "RecurrentFilter", "EMDDenoiser")


def after_highpass(name: str | None) -> Any:
    return make_pipeline(recipes.guided(FS)["highpass"], getattr(denoising, name)(fs=FS) if name else "passthrough")


def each_by_itself(name: str | None, noisy: Array) -> Array:
    return np.array([after_highpass(name).fit_transform(x) for x in noisy])


def gain(name: str | None, kind: str) -> float:
    clean = protocol.held_out_strips()[0]
    noisy = protocol.with_noise(clean, kind, "test")
    return snr_gain(np.tile(clean, (len(protocol.LEVELS), 1)), each_by_itself(name, noisy), noisy)


def ventricular_gain(name: str | None, kind: str) -> float:
    """Of record 119's ventricular beats at 6 dB, over the high-pass alone."""
    record, minutes = protocol.record("119"), (2, 6, 11, 16, 21, 26)
    clean, beats = protocol.strips(("119",), minutes)
    starts = [60 * FS * minute for minute in minutes]
    ventricular = [own[np.isin(own + start, record.beats[record.labels == "V"])] for own, start in zip(beats, starts)]
    noisy = protocol.with_noise(clean, kind, "test", (6,))
    after, before = (protocol.ventricular_snr(clean, each_by_itself(n, noisy), ventricular) for n in (name, None))
    return after - before


def one_electrode_gain(name: str | None) -> float:
    suite = devices.twelve_leads(1)
    return float(devices.gains(suite, after_highpass(name).fit_transform(suite[1])).mean())


def main() -> None:
    rows = {}
    for name in (None, *ONE_LEAD, "ICADenoiser"):
        row = {} if name == "ICADenoiser" else {kind: gain(name, kind) for kind in ("white", "ma", "em", HAND_HELD)}
        if name in ONE_LEAD:
            row["PVCs"] = min(ventricular_gain(name, kind) for kind in ("white", "em"))
        rows[name or "High-pass alone"] = row | {"one electrode of nine": one_electrode_gain(name)}
    publish("surveyed", pd.DataFrame(rows).T)


if __name__ == "__main__":
    main()
