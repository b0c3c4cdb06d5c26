"""The whole path on a few records: add noise, tune, denoise, detect, classify and draw."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import skecg
from skecg import datasets, metrics
from skecg._core.atomic import staged
from skecg._core.record import AnnotatedRecord
from skecg.plotting import plot_strip
from skecg.recipes._choice import textbook_or_guided
from skecg.tuning import tune

_FS = 360  # Hz, as in MIT-BIH
_SNR = 6  # dB
_SECONDS = 120


def _material(seed: int) -> tuple[str, list[AnnotatedRecord], list[AnnotatedRecord], list[str]]:
    """What the data are, records to tune on, other patients to test on, and the kinds of noise."""
    try:
        train, test = (
            [datasets.load_mitdb(n, download=False).pick(0) for n in names]
            for names in (datasets.DS1[::2], datasets.DS2[::2])
        )
        for kind in ("ma", "em"):
            datasets.load_noise(kind, download=False)
    except FileNotFoundError:
        options: dict[str, Any] = {"fs": _FS, "ventricular": 0.08, "supraventricular": 0.04, "morphology": "random"}
        rng = np.random.default_rng(seed)
        made = [
            datasets.simulate_ecg(_SECONDS, heart_rate=rng.uniform(55, 95), random_state=rng, **options)
            for _ in range(16)
        ]
        return (
            "simulated ECG and noise (set SKECG_DATA to use MIT-BIH)",
            made[:8],
            made[8:],
            ["white", "muscle", "wander"],
        )
    return "MIT-BIH records, with recorded muscle and motion noise and white noise", train, test, ["white", "ma", "em"]


def _beginning(record: AnnotatedRecord) -> AnnotatedRecord:
    """The first minutes, without the record's own baseline wander."""
    short, inside = replace(record, signal=record.signal[:, : _SECONDS * _FS]), record.beats < _SECONDS * _FS
    clean = datasets.make_denoising_set([short], duration=_SECONDS, n_strips=1)[1]
    return replace(short, signal=clean, beats=record.beats[inside], symbols=record.symbols[inside])


def _draw(path: Path, strips: dict[str, Any], peaks: Any, labels: Any) -> None:
    ectopic = peaks[(labels == "V") & (peaks > 4 * _FS) & (peaks < (_SECONDS - 4) * _FS)]
    start = ectopic[0] / _FS - 4 if len(ectopic) else 0
    figure = Figure(figsize=(11, 10), layout="constrained")
    for (title, record), ax in zip(strips.items(), figure.subplots(len(strips), sharex=True, sharey=True)):
        marks = {"peaks": peaks, "labels": labels} if title.startswith("skecg") else {}
        plot_strip(record, start=start, duration=8, title=title, ax=ax, **marks).label_outer()
    with staged(path) as partial:
        figure.savefig(partial, dpi=100, format=path.suffix[1:] or "png")


def run_demo(figure: Path, n_trials: int, seed: int, say: Callable[[str], None]) -> dict[str, Any]:
    """Tell each step through ``say``, save the figure and return the figures."""
    source, train, test, noise = _material(seed)
    say(f"Data: {source}, at {_SNR} dB")
    say(f"Tuning a textbook wavelet Pipeline and its choice of steps on {len(train)} patients, in {n_trials} trials")
    X, y, groups = datasets.make_denoising_set(train, noise, _SNR, duration=20, n_strips=1, random_state=seed)
    pipeline, space = textbook_or_guided(_FS)
    search = tune(pipeline, X, y, groups=groups, space=space, n_trials=n_trials, random_state=seed)

    truth = [_beginning(record) for record in test]
    noisy = datasets.add_noise(truth, noise, _SNR, split="test", random_state=seed)
    outputs = {
        "Noisy input": noisy,
        "Untuned Pipeline": pipeline.fit(X).transform(noisy),
        "Tuned Pipeline": search.transform(noisy),
        "skecg.clean": skecg.clean(noisy),
    }
    scores = {name: {"snr": metrics.snr(truth, out), "prd": metrics.prd(truth, out)} for name, out in outputs.items()}
    say(f"On {len(test)} other patients:")
    for name, score in scores.items():
        say(f"  {name:16} SNR {score['snr']:5.1f} dB   PRD {score['prd']:5.1f}%")

    peaks = skecg.find_beats(noisy)
    labels, beat_f1 = skecg.label_beats(noisy, peaks=peaks), metrics.beat_scores(truth, peaks, fs=_FS).f1
    classes = (
        metrics.class_scores(metrics.beat_confusion(truth, list(zip(peaks, labels)), fs=_FS))
        .loc[["N", "S", "V"]]
        .dropna()
    )
    say(f"Found {sum(map(len, peaks)):,} beats in the noisy input, with F1 {100 * beat_f1:.1f}%")
    say(
        "Classified them with F1 "
        + ", ".join(f"{100 * r.f1:.0f}% for {r.Index} ({r.beats:,} beats)" for r in classes.itertuples())
    )

    shown = int(np.argmax([min(5, np.sum(record.labels == "V")) for record in truth]))
    strips = {f"{name}: {metrics.snr(truth[shown], out[shown]):.1f} dB": out[shown] for name, out in outputs.items()}
    _draw(figure, strips | {"Truth": truth[shown]}, peaks[shown], labels[shown])
    return {
        "data": source,
        "denoising": scores,
        "beat_f1": beat_f1,
        "class_f1": classes.f1.to_dict(),
        "figure": str(figure),
    }
