"""The training loop that every network shares: seeded, checkpointed, on one core."""

import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from skecg._core.atomic import staged
from skecg._models.network import WEIGHTS_FOLDER
from skecg.dsp._types import Array
from training.backprop import check_against_pytorch, forward
from training.material import Material
from training.sources import CHECKPOINTS
from training.unet import UNet, export

Example = tuple[Array, Array]
Draw = Callable[[Material], Example | list[Example]]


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


def _orthogonal(matrices: Array) -> Array:
    """Five Newton-Schulz steps, which bring every singular value near one."""
    if matrices.shape[1] > matrices.shape[2]:
        return _orthogonal(matrices.mT.copy()).mT
    x = matrices / (np.linalg.norm(matrices, axis=(1, 2), keepdims=True) + 1e-12)
    for _ in range(5):
        gram = x @ x.mT
        x = 3.4445 * x + (2.0315 * (gram @ gram) - 4.775 * gram) @ x
    return x


class Muon(torch.optim.Optimizer):
    """Momentum whose update is orthogonalised (Jordan et al., 2024). PyTorch's own uses bfloat16, slow on a CPU."""

    def __init__(self, parameters: list[Tensor], lr: float) -> None:
        super().__init__(parameters, {"lr": lr})

    @torch.no_grad()
    def step(self) -> None:
        (group,) = self.param_groups
        by_shape: dict[torch.Size, list[Tensor]] = {}
        for weight in group["params"]:
            by_shape.setdefault(weight.shape, []).append(weight)
        for shape, weights in by_shape.items():
            gradient = torch.stack([weight.grad.flatten(1) for weight in weights])
            momentum = self.state[weights[0]].setdefault("momentum", torch.zeros_like(gradient)).lerp_(gradient, 0.05)
            update = gradient.lerp(momentum, 0.95)
            update = torch.from_numpy(_orthogonal(update.numpy()))
            for weight, change in zip(weights, update):
                weight.mul_(1 - 0.02 * group["lr"]).sub_(change.reshape(shape), alpha=group["lr"])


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


def batches(draw: Draw, material: Material, length: int, size: int, reuse: int = 1) -> Iterator[tuple[Tensor, ...]]:
    """Shuffled batches of crops; each example is cut ``reuse`` times."""
    rng, pool = material.rng, []
    while True:
        while len(pool) < 60 * size:
            drawn = draw(material)
            for example in (drawn if isinstance(drawn, list) else [drawn]) * reuse:
                pool += crops(example, length, rng)
        chosen = [pool.pop(rng.integers(len(pool))) for _ in range(size)]
        yield tuple(torch.from_numpy(np.stack(part)) for part in zip(*chosen))


def train(
    name: str,
    build: Callable[[], UNet],
    stages: list[Stage] | list[tuple[Draw, int]],
    loss: Callable[[Tensor, Tensor, Tensor], Tensor],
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
    hidden = [p for key, p in model.named_parameters() if p.ndim == 4 and not key.startswith(("stem", "head"))]
    others = [p for p in model.parameters() if not any(p is q for q in hidden)]
    rates = (0.008, 0.001)
    optimisers = [
        Muon(hidden, rates[0]),
        torch.optim.AdamW(others, rates[1], betas=(0.9, 0.98), weight_decay=0, fused=True),
    ]

    checkpoint, done = CHECKPOINTS / f"{name}.pt", 0
    CHECKPOINTS.mkdir(exist_ok=True)
    if checkpoint.exists():
        done, *states = torch.load(checkpoint)
        for part, state in zip([model, *optimisers], states):
            part.load_state_dict(state)

    started, earlier = time.perf_counter(), 0
    for draw, steps, pace, kept, whole in (Stage(*stage) for stage in stages):
        if done >= earlier + steps:
            earlier += steps
            continue
        before = [weight.detach().clone() for weight in model.parameters()]
        material, aside = Material(seed + 2 + done, extracted=extracted), Material(1, True, extracted)
        for database in whole:
            material.sources[database] += aside.sources[database]
        held_out = batches(draw, aside, length, batch)
        validation, recent = [next(held_out) for _ in range(40)], []
        stream = batches(draw, material, length, batch, reuse)
        for step in range(done - earlier + 1, steps + 1):
            inputs, targets = next(stream)
            value = loss(forward(model, inputs), inputs, targets)
            model.zero_grad()
            value.backward()
            torch.nn.utils.clip_grad_norm_(model.parameters(), 5.0, error_if_nonfinite=True)
            for optimiser, rate in zip(optimisers, rates):
                optimiser.param_groups[0]["lr"] = pace * rate * min(step / 200, 1, (1.01 - step / steps) / 0.7)
                optimiser.step()
            recent.append(value.item())
            done += 1
            if step == steps and kept < 1:
                for weight, start in zip(model.parameters(), before):
                    weight.data.lerp_(start, 1 - kept)
            # A stage that is partly undone needs its start, so it has no checkpoint before its end.
            if (step % 2000 == 0 and kept == 1) or step == steps:
                check_against_pytorch(model, inputs[:2])
                with torch.no_grad():
                    held = np.mean([loss(forward(model, x), x, y).item() for x, y in validation])
                seconds = time.perf_counter() - started
                print(f"{done} {seconds:.0f} s train {np.mean(recent):.4f} validation {held:.4f}", flush=True)
                with staged(checkpoint) as partial:
                    torch.save([done, *(part.state_dict() for part in [model, *optimisers])], partial)
                recent = []
        earlier += steps
    export(model, folder / f"{name}.npz", extras or {})
