"""All denoisers on DS2, untuned and tuned on DS1, beside the peers: ``python -m benchmarks.denoising [NAME ...]``.

With names, only those rows are measured anew.
"""

import sys
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from matplotlib.figure import Figure
from scipy import signal
from sklearn.base import clone

import skecg
from benchmarks.pages import DOCS, in_words, publish, published
from benchmarks.protocol import (
    ALL_KINDS,
    FS,
    HAND_HELD,
    KINDS,
    LEVELS,
    ONE_LEAD_DENOISERS,
    held_out_strips,
    training_strips,
    ventricular_snr,
    with_noise,
)
from skecg import denoising, recipes
from skecg.dsp._iir import highpass
from skecg.metrics import snr, snr_gain
from skecg.plotting import plot_strip
from skecg.tuning import tune

TRIALS = 24


def peers() -> dict[str, Any]:
    import neurokit2 as nk
    from skimage.restoration import denoise_wavelet

    band = signal.butter(2, [0.5, 40], "bandpass", fs=FS, output="sos")
    return {
        "NeuroKit2 ecg_clean": lambda x: nk.ecg_clean(x, FS, powerline=60),
        "SciPy band-pass, 0.5 to 40 Hz": lambda x: signal.sosfiltfilt(band, x),
        "High-pass, then scikit-image": lambda x: denoise_wavelet(
            highpass(x, FS, 0.5, 8), wavelet="sym8", wavelet_levels=5
        ),
    }


def estimators() -> dict[str, Any]:
    own = {name: getattr(denoising, name)(fs=FS) for name in ONE_LEAD_DENOISERS}
    return own | {f"recipes.{name}": getattr(recipes, name)(FS) for name in recipes.__all__}


def with_mean(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(mean=table[list(KINDS)].mean(axis=1))[[*KINDS, "mean", HAND_HELD]]


def functions_table() -> pd.DataFrame:
    (clean, ventricular), rows = held_out_strips(), {}
    for name, denoise in {"skecg.clean": lambda x: skecg.clean(x, FS), **peers()}.items():
        row, outputs = {}, {}
        for kind in ALL_KINDS:
            noisy = with_noise(clean, kind, "test")
            outputs[kind] = np.array([denoise(x) for x in noisy])
            row[kind] = snr_gain(np.tile(clean, (len(LEVELS), 1)), outputs[kind], noisy)
        row = dict(with_mean(pd.DataFrame([row])).iloc[0])
        row["PVCs"] = ventricular_snr(clean, outputs["mix"][len(clean) : 2 * len(clean)], ventricular)
        rows[name] = row | {"untouched": snr(clean, np.array([denoise(x) for x in clean]))}
    return pd.DataFrame(rows).T


def gains(estimator: Any, kind: str, train: np.ndarray, test: np.ndarray) -> tuple[float, float]:
    """Untuned, and tuned. The training strips take the three noise levels in turn."""
    X = with_noise(train, kind, "train").reshape(len(LEVELS), *train.shape)[
        np.arange(len(train)) % len(LEVELS), range(len(train))
    ]
    noisy, clean = with_noise(test, kind, "test"), np.tile(test, (len(LEVELS), 1))
    # With no clean signals, each strip is fitted by itself, as `fit_transform` does for a user with one recording.
    steps = getattr(estimator, "steps", [("", estimator)])
    if any(step._supervised for _, step in steps):
        plain = clone(estimator).fit(X, train).transform(noisy)
    else:
        plain = np.array([clone(estimator).fit_transform(x) for x in noisy])
    trials = 4 if isinstance(estimator, denoising.AutoDenoiser) else TRIALS
    tuned = tune(estimator, X, train, n_trials=trials, cv=2, random_state=0, progress=False).transform(noisy)
    return snr_gain(clean, plain, noisy), snr_gain(clean, tuned, noisy)


def draw_comparison(plain: pd.DataFrame, tuned: pd.DataFrame, others: pd.DataFrame) -> None:
    figure = Figure(figsize=(12, 7.5), layout="constrained")
    order = tuned["mean"].sort_values().index
    for kind, ax in zip(ALL_KINDS, figure.subplots(1, len(ALL_KINDS), sharey=True)):
        ax.barh(others.index, others[kind], color="#999999", label="peers")
        ax.barh(order, tuned.loc[order, kind], color="#9ccbe8", label="tuned on DS1")
        ax.barh(order, plain.loc[order, kind], color="#0072b2", height=0.4, label="untuned")
        ax.axvline(0, color="#333333", linewidth=0.6)
        ax.set(title=in_words(kind), xlabel="SNR gain (dB)", ymargin=0.01)
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    figure.savefig(DOCS / "images" / "denoisers.png", dpi=90)


def draw_example() -> None:
    """The first test strip that has a ventricular beat in its middle, in mixed noise at 0 dB."""
    clean, ventricular = held_out_strips()
    row, beat = next((i, b) for i, own in enumerate(ventricular) for b in own if 5 * FS < b < 25 * FS)
    noisy = with_noise(clean, "mix", "test", (0,))[row]
    panels = {
        "Noisy input": noisy,
        "NeuroKit2 ecg_clean": peers()["NeuroKit2 ecg_clean"](noisy),
        "skecg.clean": skecg.clean(noisy, FS),
    }
    titled = {f"{name}: {snr(clean[row], x):.1f} dB": x for name, x in panels.items()} | {
        "Truth, never shown to either": clean[row]
    }
    figure = Figure(figsize=(11, 7), layout="constrained")
    for (title, x), ax in zip(titled.items(), figure.subplots(len(titled), sharex=True)):
        ax.set_ylim(np.percentile(noisy, 0.01) - 0.3, np.percentile(noisy, 99.99) + 0.3)
        plot_strip(skecg.Record(x, FS, units="mV"), start=beat / FS - 4, duration=8, title=title, ax=ax).label_outer()
    figure.savefig(DOCS / "images" / "before-after.png", dpi=90)


def main() -> None:
    functions = functions_table()
    publish("default", functions)
    draw_example()
    names = {name: estimators()[name] for name in sys.argv[1:] or estimators()}
    train, test = training_strips(), held_out_strips()[0]
    results = Parallel(n_jobs=-1, verbose=1)(
        delayed(gains)(e, kind, train, test) for e in names.values() for kind in ALL_KINDS
    )
    tables = {}
    for title, part in zip(("untuned", "tuned"), np.array(results).T):
        table = with_mean(pd.DataFrame(part.reshape(len(names), -1), list(names), list(ALL_KINDS)))
        earlier = {name: list(map(float, row.values())) for name, row in published(title).items() if name not in names}
        table = pd.concat([table, pd.DataFrame.from_dict(earlier, orient="index", columns=table.columns)])
        tables[title] = table.astype(float).sort_values("mean", ascending=False, kind="stable")
        publish(title, tables[title])
    draw_comparison(tables["untuned"], tables["tuned"], functions.iloc[1:])


if __name__ == "__main__":
    main()
