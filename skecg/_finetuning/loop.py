"""The steps that fine-tune one network."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from tqdm.auto import tqdm

from skecg._models.backprop import Tape
from skecg._models.network import Weights, load_arrays, trained_arrays
from skecg._models.optimiser import Optimiser
from skecg.dsp._machinery.threads import one_blas_thread, thread_map
from skecg.dsp._types import Array

_WARM_UP_SHARE = 0.05  # of the steps, over which the learning rate rises
_STEPS_A_POOL = 25  # then new examples are drawn
_EXAMPLES_A_POOL = 48
# A batch is worked on in halves however many cores there are, so that a seed gives the same weights on any of them.
_HALVES = 2


class Example(NamedTuple):
    """Both have a row for each sample."""

    inputs: Array
    targets: Array


class Lesson(NamedTuple):
    """What a shipped network is to learn."""

    network: str
    draw: Callable[[np.random.Generator], Example]
    error: Callable[[Array, Array, Array], Array]  # the loss's gradient in the output, from it, inputs and targets
    crop: int  # samples, a whole number of the network's cells
    batch: int  # crops
    rate: float


def _batch(pool: list[Example], lesson: Lesson, rng: np.random.Generator) -> Example:
    """Half a batch of crops. Beyond an example's end, inputs and targets are zero, as beyond a record's."""
    count = lesson.batch // _HALVES
    batch = Example(*(np.zeros((count, lesson.crop, part.shape[1]), dtype=np.float32) for part in pool[0]))
    for row, index in enumerate(rng.integers(len(pool), size=count)):
        start = rng.integers(max(1, len(pool[index].inputs) - lesson.crop))
        for room, part in zip(batch, pool[index]):
            room[row, : len(part)] = part[start : start + lesson.crop]
    return batch


def _gradients(weights: Weights, lesson: Lesson, batch: Example) -> Weights:
    tape = Tape(weights, batch.inputs)
    return tape.gradients(lesson.error(tape.output, *batch) / lesson.batch)


def finetuned_weights(lesson: Lesson, steps: int, rng: np.random.Generator) -> Weights:
    """In float16, as the shipped ones are. A bar shows the progress on a terminal or in a notebook."""
    optimiser = Optimiser(weights := trained_arrays(load_arrays(lesson.network)))
    with one_blas_thread():
        for step in tqdm(range(steps), f"Fine-tuning the {lesson.network}", unit="step", leave=False, disable=None):
            if not step % _STEPS_A_POOL:
                pool = thread_map(lesson.draw, rng.spawn(min(_EXAMPLES_A_POOL, lesson.batch * (steps - step))))
            batches = [_batch(pool, lesson, rng) for _ in range(_HALVES)]
            halves = thread_map(partial(_gradients, weights, lesson), batches)
            pace = min((step + 1) / (_WARM_UP_SHARE * steps), 1, (1 - step / steps) / 0.7)
            optimiser.step({key: np.add(*(half[key] for half in halves)) for key in weights}, lesson.rate * pace)
    return {key: weight.astype(np.float16) for key, weight in weights.items()}
