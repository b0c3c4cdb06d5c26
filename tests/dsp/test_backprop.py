import os
import subprocess
import sys
from functools import partial

import numpy as np
import pytest

from skecg._finetuning.denoiser import decibel_error
from skecg._finetuning.detector import cross_entropy_error
from skecg._models.backprop import Tape
from skecg._models.denoiser import ERROR_FLOOR, GAIN, pilot_estimate, refined_estimate
from skecg._models.network import Network, load_arrays, trained_arrays
from skecg._models.optimiser import Optimiser, orthogonalised


def plain_unet(weights, x):
    """The network in float64, written from its description and sharing no code with the package."""

    def conv(name, h, stride=1):
        weight = weights[f"{name}.weight"]
        taps = weight.shape[2]
        windows = np.lib.stride_tricks.sliding_window_view(np.pad(h, [((taps - stride) // 2,) * 2, (0, 0)]), taps, 0)
        return np.tensordot(windows[::stride], weight, ([1, 2], [1, 2])) + weights[f"{name}.bias"]

    def residual(name, h):
        return h + conv(f"{name}.second", np.maximum(conv(f"{name}.first", h), 0))

    stride, skips = weights["stem.weight"].shape[2] // 3, []
    h = conv("stem", x, stride)
    while f"down.{len(skips)}.weight" in weights:
        skips.append(residual(f"encode.{len(skips)}", h))
        h = conv(f"down.{len(skips) - 1}", skips[-1], 2)
    h = residual("middle.1", residual("middle.0", h))
    for level, skip in reversed(list(enumerate(skips))):
        h = residual(f"decode.{level}", conv(f"up.{level}", h).reshape(skip.shape) + skip)
    return conv("head", h).reshape(len(x), -1)


@pytest.mark.parametrize("name", ["detector", "refiner", "quality"])
def test_output_and_every_gradient_agree_with_finite_differences(name, rng):
    weights = trained_arrays(load_arrays(name))
    x = rng.normal(size=(2, 6 * Network(weights).grid, weights["stem.weight"].shape[1])).astype(np.float32)
    tape, exact = Tape(weights, x), {key: value.astype(np.float64) for key, value in weights.items()}
    np.testing.assert_allclose(tape.output, [plain_unet(exact, crop) for crop in x], rtol=1e-3, atol=2e-3)
    slope = rng.normal(size=tape.output.shape).astype(np.float32)
    gradients = tape.gradients(slope)
    assert gradients.keys() == weights.keys()

    def loss(key, change):
        return np.sum(slope * [plain_unet(exact | {key: exact[key] + change}, crop) for crop in x])

    for key, gradient in gradients.items():
        direction = rng.normal(size=gradient.shape)
        expected = (loss(key, 1e-7 * direction) - loss(key, -1e-7 * direction)) / 2e-7
        assert np.sum(gradient * direction) == pytest.approx(expected, abs=0.02 * float(np.linalg.norm(gradient))), key


def bels(estimate, output, inputs, targets):
    return np.log10(np.mean((estimate(output, inputs) - targets[..., 0]) ** 2, axis=1) + ERROR_FLOOR).sum()


def cross_entropy(output, inputs, targets):
    return 10 * np.mean(np.logaddexp(0, output[..., 0]) - targets[..., 0] * output[..., 0], axis=1).sum()


@pytest.mark.parametrize(
    ("error", "loss", "n_in", "n_out"),
    [
        (partial(decibel_error, pilot_estimate, 1.0), partial(bels, pilot_estimate), 5, 4),
        (partial(decibel_error, refined_estimate, GAIN), partial(bels, refined_estimate), 13, 8),
        (cross_entropy_error, cross_entropy, 1, 2),
    ],
)
def test_the_losses_gradients(error, loss, n_in, n_out, rng):
    output, direction, inputs = (rng.normal(size=(3, 40, n)) for n in (n_out, n_out, n_in))
    targets = np.stack([rng.random((3, 40)), np.ones((3, 40))], axis=-1)
    ahead, behind = (loss(output + step * direction, inputs, targets) for step in (1e-6, -1e-6))
    assert np.sum(error(output, inputs, targets) * direction) == pytest.approx((ahead - behind) / 2e-6, rel=1e-4)


@pytest.mark.parametrize("shape", [(2, 16, 48), (2, 64, 32)])
def test_orthogonalising_keeps_the_directions_and_evens_out_their_sizes(shape, rng):
    matrices = rng.normal(size=shape)
    left, _, right = np.linalg.svd(matrices, full_matrices=False)
    sizes = left.mT @ orthogonalised(matrices) @ right.mT
    np.testing.assert_allclose(sizes, np.broadcast_to(np.eye(min(shape[1:])), sizes.shape), atol=0.35)


def test_the_optimiser_finds_the_bottom_of_a_bowl(rng):
    goal = {"stem.weight": rng.normal(0, 0.05, (4, 1, 3)), "down.0.weight": rng.normal(0, 0.05, (8, 4, 2))}
    optimiser = Optimiser({key: np.zeros_like(value) for key, value in goal.items()})
    for step in range(400):
        optimiser.step({key: optimiser.weights[key] - goal[key] for key in goal}, 0.02 * (1 - step / 400))
    for key, value in goal.items():
        np.testing.assert_allclose(optimiser.weights[key], value, atol=2e-3)


def test_the_tile_of_another_processor_gives_the_same_bits(tmp_path):
    script = """
import sys, numpy as np
from skecg.dsp._machinery import convolution
from skecg._models.network import load_arrays, load_network
convolution._TILE_GROUPS = 5 - convolution._TILE_GROUPS
np.save(sys.argv[1], load_network("refiner")(load_arrays("refiner")["probe_input"]))
"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    subprocess.run([sys.executable, "-c", script, tmp_path / "out.npy"], env=environment, check=True)
    arrays = load_arrays("refiner")
    np.testing.assert_array_equal(np.load(tmp_path / "out.npy"), Network(arrays)(arrays["probe_input"]))
