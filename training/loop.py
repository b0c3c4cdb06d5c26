"""The training loop that every network shares: seeded, checkpointed, on one core."""

import pickle
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from skecg._core.atomic import staged
from skecg._models.backprop import Tape
from skecg._models.network import WEIGHTS_FOLDER, Weights
from skecg._models.optimiser import Optimiser
from skecg.dsp._types import Array
from training.material import Material
from training.sources import CHECKPOINTS
from training.unet import UNet, check_against_pytorch, export, weights_of

Example = tuple[Array, Array]
Draw = Callable[[Material], Example | list[Example]]
Loss = Callable[[Tensor, Tensor, Tensor], Tensor]  # of the output, the inputs and the targets
_RATE = 0.008


class Stage(NamedTuple):
    """A source of examples and a number of steps, over which the learning rate rises to ``pace`` and falls.

    Only the share ``kept`` of the stage's change to the weights stays, so that a short one mends without unlearning.
    In the databases of ``whole`` it learns from the patients that are set aside too.
    """

    draw: Draw
    steps: int
    pace: float = 1.0
    kept: float = 1.0
    whole: tuple[str, ...] = ()


def crops(example: Example, length: int, rng: np.random.Generator) -> list[Example]:
    """Cut an example into crops. Outside the strip, inputs and targets are zero, as at a record's ends."""
    n = len(example[0])
    count = max(1, round(n / length))
    if n <= length:
        starts = [-rng.integers(length - n + 1) * rng.integers(2)]
    else:
        starts = np.clip(rng.integers(-length // 3, n - 2 * length // 3, count), 0, n - length + rng.integers(128))
    padded = [np.zeros((n + 2 * length, part.shape[1]), dtype=np.float32) for part in example]
    for room, part in zip(padded, example):
        room[length:-length] = part
    return [tuple(room[length + s : 2 * length + s].copy() for room in padded) for s in starts]


def batches(draw: Draw, material: Material, length: int, size: int, reuse: int = 1) -> Iterator[Example]:
    """Shuffled batches of crops; each example is cut ``reuse`` times."""
    rng, pool = material.rng, []
    while True:
        while len(pool) < 60 * size:
            drawn = draw(material)
            for example in (drawn if isinstance(drawn, list) else [drawn]) * reuse:
                pool += crops(example, length, rng)
        chosen = [pool.pop(rng.integers(len(pool))) for _ in range(size)]
        yield tuple(np.stack(part) for part in zip(*chosen))


def _loss_and_gradients(weights: Weights, loss: Loss, inputs: Array, targets: Array) -> tuple[float, Weights]:
    """PyTorch differentiates the loss alone. The package's own passes are twice as fast as its on a CPU."""
    tape = Tape(weights, inputs)
    output = torch.from_numpy(tape.output).requires_grad_()
    value = loss(output, torch.from_numpy(inputs), torch.from_numpy(targets))
    value.backward()
    return value.item(), tape.gradients(output.grad.numpy())


def train(
    name: str,
    build: Callable[[], UNet],
    stages: list[Stage] | list[tuple[Draw, int]],
    loss: Loss,
    *,
    length: int,
    batch: int,
    reuse: int = 1,
    extracted: bool = True,
    folder: Path = WEIGHTS_FOLDER,
    seed: int = 0,
    extras: dict[str, Array] | None = None,
) -> None:
    """Train, resuming from a checkpoint if there is one, and write ``<name>.npz``, with ``extras``, in ``folder``."""
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(seed)
    model = build()
    optimiser, checkpoint, done = Optimiser(weights_of(model)), CHECKPOINTS / f"{name}.checkpoint", 0
    CHECKPOINTS.mkdir(exist_ok=True)
    if checkpoint.exists():
        done, optimiser = pickle.loads(checkpoint.read_bytes())
    weights = optimiser.weights

    started, earlier = time.perf_counter(), 0
    for draw, steps, pace, kept, whole in (Stage(*stage) for stage in stages):
        if done >= earlier + steps:
            earlier += steps
            continue
        before = {key: weight.copy() for key, weight in weights.items()}
        material, aside = Material(seed + 2 + done, extracted=extracted), Material(1, True, extracted)
        for database in whole:
            material.sources[database] += aside.sources[database]
        held_out = batches(draw, aside, length, batch)
        validation, recent = [next(held_out) for _ in range(40)], []
        stream = batches(draw, material, length, batch, reuse)
        for step in range(done - earlier + 1, steps + 1):
            inputs, targets = next(stream)
            value, gradients = _loss_and_gradients(weights, loss, inputs, targets)
            optimiser.step(gradients, pace * _RATE * min(step / 200, 1, (1.01 - step / steps) / 0.7))
            recent.append(value)
            done += 1
            if step == steps and kept < 1:
                for key, weight in weights.items():
                    weight += (1 - kept) * (before[key] - weight)
            # A stage that is partly undone needs its start, so it has no checkpoint before its end.
            if (step % 2000 == 0 and kept == 1) or step == steps:
                check_against_pytorch(model, weights, inputs[:2])
                held = np.mean([_loss_and_gradients(weights, loss, *pair)[0] for pair in validation])
                seconds = time.perf_counter() - started
                print(f"{done} {seconds:.0f} s train {np.mean(recent):.4f} validation {held:.4f}", flush=True)
                with staged(checkpoint) as partial:
                    partial.write_bytes(pickle.dumps((done, optimiser)))
                recent = []
        earlier += steps
    export(model, weights, folder / f"{name}.npz", extras or {})
