"""The default denoiser on filtered devices and on several leads: ``python -m benchmarks.devices``."""

from collections.abc import Callable
from functools import cache

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import skecg
from benchmarks import protocol
from benchmarks.denoising import peers
from benchmarks.pages import DOCS, publish
from benchmarks.protocol import FS, HAND_HELD, LENGTH
from skecg.datasets import DS2, list_records, load_challenge2017, load_ecg_arrhythmia
from skecg.datasets._noise import LEADS_FROM_ELECTRODES
from skecg.dsp._iir import highpass
from skecg.dsp._types import Array
from skecg.plotting import plot_strip

_STRIPS = 30
# Clean and noisy records, each of shape (n_records, n_leads, n_times).
Suite = tuple[Array, Array]


def _quietest(records: list[Array], lead: int) -> Array:
    """Those that their median beat explains best."""
    order = np.argsort([abs(1 - protocol.beat_share(record[lead])) for record in records])
    return np.array([records[index] for index in order[:_STRIPS]])


def _single(clean: Array, kind: str) -> Suite:
    return np.tile(clean, (2, 1))[:, None], protocol.with_noise(clean, kind, "test", (0, 6))[:, None]


def _at_0_db(clean: Array, noise: Array) -> Suite:
    return clean, clean + noise * np.sqrt(clean.var(axis=2).sum(axis=1) / noise.var(axis=2).sum(axis=1))[:, None, None]


def hand_held() -> Suite:
    strips = [x[None, :LENGTH] for x in protocol.hand_held_strips("normal", "test") if len(x) >= LENGTH]
    return _single(_quietest(strips, 0)[:, 0], HAND_HELD)


@cache
def _resting() -> Array:
    records = (load_ecg_arrhythmia(name).resample(FS) for name in list_records("ecg-arrhythmia", split="test"))
    return _quietest([np.array([highpass(x, FS, 0.5, 8) for x in np.nan_to_num(r.signal)]) for r in records], 1)


def twelve_leads(noisy_electrodes: int) -> Suite:
    """The other electrodes have a twentieth of the noise."""
    clean, rng = _resting(), np.random.default_rng(0)
    noise = protocol.unit_noise("mix", (9 * len(clean), clean.shape[2]), "test").reshape(len(clean), 9, -1)
    sizes = np.array([np.where(rng.permutation(9) < noisy_electrodes, 1, 0.05) for _ in clean])
    return _at_0_db(clean, LEADS_FROM_ELECTRODES @ (noise * sizes[..., None]))


def two_leads() -> Suite:
    """The other lead has a tenth of the noise."""
    excerpts = (protocol.record(name).signal[:, 350 * FS : 400 * FS] for name in DS2)
    clean = np.array([[highpass(x, FS, 0.5, 8)[10 * FS : 40 * FS] for x in leads] for leads in excerpts])
    noise = protocol.unit_noise("em", (2 * len(clean), LENGTH), "test").reshape(clean.shape)
    return _at_0_db(clean, noise * np.resize([1, 0.1, 0.1, 1], (len(clean), 2))[..., None])


SUITES: dict[str, Callable[[], Suite]] = {
    "Hand-held strips in hand-held noise": hand_held,
    "DS2 in hand-held noise": lambda: _single(protocol.held_out_strips()[0], HAND_HELD),
    "DS2 in high-passed `em` and `ma`": lambda: _single(protocol.held_out_strips()[0], "filtered"),
    "Twelve leads, all electrodes noisy": lambda: twelve_leads(9),
    "Twelve leads, two electrodes noisy": lambda: twelve_leads(2),
    "Two leads, one in motion": two_leads,
}


def gains(suite: Suite, output: Array) -> Array:
    """In dB for each record, with powers summed over its leads."""
    clean, noisy = suite
    return 10 * np.log10((noisy - clean).var(axis=2).sum(axis=1) / (output - clean).var(axis=2).sum(axis=1))


def draw_real_strip() -> None:
    """The test strip labelled normal from which most is removed between its 5th and 13th second."""
    names = list_records("challenge-2017", split="test")[:300]
    records = [
        record for record in map(load_challenge2017, names) if record.rhythm == "normal" and record.duration > 20
    ]
    cleaned = skecg.clean(records)
    removed = [np.median(np.abs(a.signal - b.signal)[0, 1500:3900]) / b.signal.std() for a, b in zip(records, cleaned)]
    index = int(np.argmax(removed))
    panels = {f"Hand-held strip {records[index].name}, as recorded": records[index], "skecg.clean": cleaned[index]}
    figure = Figure(figsize=(11, 4.4), layout="constrained")
    axes = figure.subplots(2, sharex=True, sharey=True)
    for (title, record), ax in zip(panels.items(), axes):
        plot_strip(record, start=5, duration=8, title=title, ax=ax).label_outer()
    figure.savefig(DOCS / "images" / "hand-held.png", dpi=90)


def main() -> None:
    rows = {}
    for name, make in SUITES.items():
        suite = make()
        noisy = suite[1]
        row = {"skecg.clean": gains(suite, skecg.clean(noisy, FS)).mean()}
        by_lead = (
            skecg.clean(noisy.reshape(-1, noisy.shape[2]), FS).reshape(noisy.shape) if noisy.shape[1] > 1 else None
        )
        row["the same, lead by lead"] = np.nan if by_lead is None else gains(suite, by_lead).mean()
        row["best peer"] = max(gains(suite, np.apply_along_axis(peer, 2, noisy)).mean() for peer in peers().values())
        rows[name] = row
    publish("devices", pd.DataFrame(rows).T)
    draw_real_strip()


if __name__ == "__main__":
    main()
