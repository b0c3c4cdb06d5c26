"""Train the beat classifier on DS1, after the delineator: ``python -m training.classifier [--cross-validate]``."""

import argparse

import numpy as np
import pandas as pd
import torch
from sklearn.metrics import f1_score

from skecg import clean
from skecg._core.record import BEAT_CLASSES
from skecg._models.classifier import run_perceptrons
from skecg._models.network import WEIGHTS_FOLDER
from skecg.classification._labelling import beat_features
from skecg.datasets import DS1, load_mitdb
from skecg.detection._tables import Beats
from skecg.dsp._iir import highpass
from skecg.dsp._resample import resample
from skecg.dsp._running import running_mean, span_mask
from skecg.dsp._types import Array
from training.material import Material
from training.rhythms import spliced
from training.sources import CHECKPOINTS, FS

_FACTS = ["record", "kind", "label", "fibrillation"]
_PIECE_BEATS = 400
_MEMBERS, _WIDTH = 4, 64


def _table(x: Array, fs: float, peaks: Array, **facts: object) -> pd.DataFrame:
    return beat_features(Beats(x[None], fs, 0, peaks)).astype(np.float32).assign(**facts)


def _varied(x: Array, peaks: Array, material: Material) -> tuple[Array, float, Array]:
    """The same beats in noise, at another pace, from another device."""
    rng = material.rng
    if rng.random() < 0.5:
        x = x + highpass(x, FS, 0.5).std() * material.noise(len(x)) * 10 ** (-rng.uniform(4, 26) / 20)
        if rng.random() < 0.4:  # users often clean first
            x = clean(x, FS)
    fs, rate = FS * np.exp(rng.normal(0, 0.09)), rng.choice([100, 128, 250, 360])
    return resample(x, fs, rate), rate, np.round(peaks * rate / fs).astype(np.int64)


def examples(seed: int, variants: int) -> pd.DataFrame:
    """Features of each DS1 record as it is, and of varied and spliced pieces of it."""
    material, tables = Material(seed), []
    rng = material.rng
    for name in DS1:
        record = load_mitdb(name)
        main, other = record.signal[::-1] if record.leads[1] == "MLII" else record.signal
        beats, labels = record.beats, record.labels
        fibrillation = span_mask([span[:2] for span in record.rhythms if span[2] == "AFIB"], len(main))[beats]
        for kind, x in (("plain", main), ("second lead", other)):
            tables.append(_table(x, FS, beats, record=name, kind=kind, label=labels, fibrillation=fibrillation))
        for variant in range(variants):
            angle = rng.normal(0, 0.6)
            x = np.cos(angle) * main + np.sin(angle) * other
            # Pieces with ectopic beats are drawn more often.
            count = _PIECE_BEATS if rng.random() < 0.8 else rng.integers(12, 60)
            centre = rng.choice(len(beats), p=(weights := 1 + 10.0 * (labels != "N")) / weights.sum())
            first = int(np.clip(centre - rng.integers(count), 2, len(beats) - count - 2))
            piece, start = slice(first, first + count), beats[first] - 100
            made = spliced(x, beats, labels, ~fibrillation, count, rng) if variant % 2 else None
            y, peaks, classes, flags = made or (
                x[start : beats[piece][-1] + 150],
                beats[piece] - start,
                labels[piece],
                fibrillation[piece],
            )
            kind = "spliced" if made else "varied"
            tables.append(
                _table(*_varied(y, peaks, material), record=name, kind=kind, label=classes, fibrillation=flags)
            )
        print(name, end=" ", flush=True)
    table = pd.concat(tables, ignore_index=True)
    return table[table.label != "Q"]


def fit(table: pd.DataFrame, seed: int, steps: int = 5000) -> dict[str, Array]:
    """An ensemble of perceptrons, trained side by side on different batches."""
    torch.manual_seed(seed)
    features = table.drop(columns=_FACTS)
    mean, scale = features.mean().to_numpy(), features.std().to_numpy()
    x = torch.from_numpy(np.clip((features.to_numpy() - mean) / scale, -6, 6).astype(np.float32))
    classes = torch.from_numpy(pd.Categorical(table.label, BEAT_CLASSES).codes.astype(np.int64))
    flags = torch.from_numpy(table.fibrillation.to_numpy(np.float32))
    sizes = [x.shape[1], _WIDTH, _WIDTH, 5]
    weights = [(torch.randn(_MEMBERS, a, b) / a**0.5).requires_grad_() for a, b in zip(sizes, sizes[1:], strict=False)]
    biases = [torch.zeros(_MEMBERS, 1, b, requires_grad=True) for b in sizes[1:]]
    optimiser = torch.optim.AdamW([{"params": weights, "weight_decay": 0.1}, {"params": biases, "weight_decay": 0}])
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 5e-3, total_steps=steps, pct_start=0.1)
    for _ in range(steps):
        rows = torch.randint(len(x), (_MEMBERS, 256))
        # Blurred features keep it from recognising the 22 patients.
        h = x[rows] + 0.25 * torch.randn(_MEMBERS, 256, sizes[0])
        for layer, (weight, bias) in enumerate(zip(weights, biases)):
            h = torch.baddbmm(bias, h.relu() if layer else h, weight)
        loss = torch.nn.functional.cross_entropy(h[..., :4].flatten(0, 1), classes[rows].flatten())
        loss = loss + 0.5 * torch.nn.functional.binary_cross_entropy_with_logits(h[..., 4], flags[rows])
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()
    model = {"columns": features.columns.to_numpy(str), "mean": mean, "scale": scale}
    for layer, (weight, bias) in enumerate(zip(weights, biases)):
        model |= {f"weight{layer}": weight.detach().numpy(), f"bias{layer}": bias.detach().numpy()}
    return model


def cross_validate(table: pd.DataFrame, seed: int, folds: int = 4, **options: int) -> pd.DataFrame:
    """Label each patient with a model that never saw them, and print F1 for each kind of example."""
    parts = []
    for fold in range(folds):
        held = table.record.isin(DS1[fold::folds])
        model = fit(table[~held], seed, **options)
        chances, fibrillation = run_perceptrons(model, table[held][model["columns"]].to_numpy())
        said = np.array(BEAT_CLASSES)[chances.argmax(axis=1)]
        parts.append(table[held][_FACTS].assign(said=said, quivering=running_mean(fibrillation, 12) > 0.5))
    result = pd.concat(parts)
    for kind, part in result.groupby("kind"):
        scores = 100 * f1_score(part.label, part.said, labels=BEAT_CLASSES[:4], average=None, zero_division=0)
        fibrillation = 100 * f1_score(part.fibrillation, part.quivering)
        print(f"{kind:12} F1 of N, S, V, F {scores.round(1)}, of fibrillation {fibrillation:.1f}")
    return result


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cross-validate", action="store_true", help="score on DS1's patients, and write no weights")
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    CHECKPOINTS.mkdir(exist_ok=True)
    cache = CHECKPOINTS / f"classifier-examples-{arguments.seed}.pkl"
    if not cache.exists():
        examples(arguments.seed, variants=60).to_pickle(cache)
    if arguments.cross_validate:
        cross_validate(pd.read_pickle(cache), arguments.seed)
    else:
        np.savez_compressed(WEIGHTS_FOLDER / "classifier.npz", **fit(pd.read_pickle(cache), arguments.seed))
