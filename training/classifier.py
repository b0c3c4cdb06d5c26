"""Train the beat classifier on the sequences: ``python -m training.classifier [--validate]``.

Its design is chosen with ``--validate``; the shipped weights then learn from the set-aside patients too.
"""

import argparse
import pickle
from functools import partial

import numpy as np
import torch
from joblib import Parallel, delayed
from torch import Tensor
from torch.nn import functional

from skecg._models.classifier import KINDS, MEMBERS, STATES, standardised
from skecg._models.network import WEIGHTS_FOLDER
from skecg.dsp._types import Array
from training.loop import Example, train
from training.material import Material
from training.noises import pick
from training.sequences import SEQUENCES
from training.sources import CHECKPOINTS
from training.unet import UNet

_LENGTH = 64
# Shares of crops. One of twelve leads holds a fifth as many beats as a Holter's.
SHARES = {
    "mitdb": 0.07,
    "svdb": 0.11,
    "stdb": 0.01,
    "challenge-2017": 0.17,
    "ecg-arrhythmia": 0.12,
    "holter": 0.23,
    "diagnosed": 0.1,
    "spliced": 0.18,
    "malignant": 0.025,
    "in motion": 0.1,
    "exercise": 0.07,
    "tachycardia": 0.02,
    "no heart": 0.01,
}
# Blurred features keep it from recognising patients: by so much for each beat, and by so much for all beats alike,
# which it cannot average away. The delineator has seen these patients, and is less right about new ones.
_BLUR = (0.2, 0.2)
_LEARNED_BLUR = {"atrial": (0.8, 1.2), "flutter": (0.6, 0.8), "paced": (0.5, 0.5)}
_LEARNED_BLUR |= dict.fromkeys(("ventricular", "supraventricular"), (0.9, 1.5))
STEPS = 3600


def statistics(examples: dict[str, list[Example]]) -> dict[str, Array]:
    rows = np.concatenate([inputs[:_LENGTH] for own in examples.values() for inputs, _ in own])
    table = np.array([rows[name] for name in rows.dtype.names], dtype=np.float32)
    return {"columns": np.array(rows.dtype.names), "mean": table.mean(axis=1), "scale": table.std(axis=1) + 1e-6}


def _with_odds(examples: list[Example], model: dict[str, Array]) -> tuple[list[Example], Array]:
    """An example is drawn by its length."""
    ready = [(standardised(inputs, model), targets) for inputs, targets in examples]
    return ready, np.cumsum([max(_LENGTH, len(inputs)) for inputs, _ in ready])


def draw(sides: list[dict[str, tuple[list[Example], Array]]], blur: Array, material: Material) -> Example:
    rng = material.rng
    examples, odds = sides[material.validation][pick(rng, SHARES)]
    inputs, targets = examples[np.searchsorted(odds, rng.integers(odds[-1]), side="right")]
    start = np.clip(rng.integers(-_LENGTH // 2, len(inputs)), 0, max(0, len(inputs) - _LENGTH))
    inputs, targets = inputs[start : start + _LENGTH], targets[start : start + _LENGTH]
    if material.validation:
        return inputs, targets
    noise = rng.standard_normal((len(inputs) + 1, len(blur)), dtype=np.float32)
    return inputs + blur[:, 0] * noise[1:] + blur[:, 1] * noise[0], targets


def loss(output: Tensor, inputs: Tensor, targets: Tensor) -> Tensor:
    allowed, states = targets.split([len(KINDS), len(STATES)], dim=-1)
    chance = (output[..., : len(KINDS)].softmax(dim=-1) * allowed).sum(dim=-1)
    kinds = -(torch.log(chance + 1e-3) * allowed.amax(dim=-1)).mean()
    errors = functional.binary_cross_entropy_with_logits(
        output[..., len(KINDS) :], (states - 1).clamp(min=0), reduction="none"
    )
    return 10 * (kinds + 0.4 * (errors * (states > 0)).sum(dim=-1).mean())


def fit(name: str, seed: int, validate: bool) -> None:
    """With ``validate`` the patients that are set aside stay so, and the weights go among the checkpoints."""
    kept, held = pickle.loads(SEQUENCES.read_bytes())
    kept = kept if validate else {kind: kept[kind] + held[kind] for kind in kept}
    model = statistics(kept)
    sides = [{kind: _with_odds(own, model) for kind, own in side.items()} for side in (kept, held)]
    blur = np.array([*(_LEARNED_BLUR.get(name, _BLUR) for name in model["columns"]), (0, 0)], dtype=np.float32)
    train(
        name,
        lambda: UNet(len(blur), len(KINDS) + len(STATES), (48, 32, 32, 32), stride=1),
        [(partial(draw, sides, blur), STEPS)],
        loss,
        length=_LENGTH,
        batch=48,
        folder=CHECKPOINTS if validate else WEIGHTS_FOLDER,
        seed=seed,
        extras=model,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--validate", action="store_true", help="leave out the patients that are set aside")
    validate = parser.parse_args().validate
    name = "trial" if validate else "classifier"
    Parallel(n_jobs=-1)(delayed(fit)(f"{name}{member}", 100 * member, validate) for member in range(MEMBERS))
