"""Train the delineator, after the pilot: ``python -m training.delineator``.

Only LUDB has boundaries. The other databases show where a QRS complex is and is not, whether a P wave is there to be
found, and the signs of rhythms that the classifier reads.
"""

from dataclasses import replace
from functools import partial

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from skecg._models.conditioning import condition
from skecg._models.delineator import DELINEATOR_FS, RHYTHM_OUTPUTS, WAVES
from skecg.dsp._iir import highpass
from skecg.dsp._powerline import without_powerline
from skecg.dsp._running import running_mean
from skecg.dsp._types import Array
from training.alterations import (
    fibrillating,
    is_steady_sinus,
    uneven,
    with_other_conduction,
    with_vf,
    without_p_waves,
)
from training.devices import log_uniform
from training.loop import Example, Stage, train
from training.material import Material, Strip
from training.recording import recorded
from training.rivals import rival
from training.sources import FS, WAVE_CODES, throughout
from training.unet import UNet

# Shares of strips, and their length in seconds.
_DATABASES = {
    "ludb": (0.54, 10),
    "ecg-arrhythmia": (0.17, 10),
    "challenge-2017": (0.135, 19),
    "mitdb": (0.055, 19),
    "svdb": (0.04, 19),
    "vfdb": (0.025, 19),
    "stdb": (0.003, 19),
    "simulated": (0.02, 10),
}
_WEIGHTS = {"atrial": 0.25, "flutter": 0.25, "vf": 0.5, "noise": 0.15, "paced": 1.5, "ventricular": 2.0}
_SHORTEST_P = 12  # samples
_P_REACH = 72  # samples before the QRS complex within which its P wave lies


def _strip(material: Material, database: str) -> Strip:
    rng, seconds = material.rng, _DATABASES[database][1]
    stretch = round(log_uniform(rng, 0.5, 1.4) if rng.random() < 0.08 else np.exp(rng.normal(0, 0.09)), 2)
    lead = rng.choice([0, 1, 1]) if database in ("ludb", "ecg-arrhythmia") and rng.random() < 0.25 else None
    wanted = rng.choice(["", "V", "S"], p=[0.5, 0.2, 0.3]) if database in ("mitdb", "svdb") else ""
    for _ in range(6):
        strip = material.strip(database, seconds, stretch, lead, mix=0.3 if database == "ludb" else 0.5)
        if not wanted or np.isin(strip.marks.symbols, list("VE" if wanted == "V" else "AaS")).any():
            break
    return strip


def _altered(material: Material, strip: Strip, bounded: bool) -> tuple[Strip, bool]:
    """The strip, and whether it is known to have no P waves."""
    rng, chance, erased = material.rng, material.rng.random(), False
    if bounded and rng.random() < 0.5:
        strip = with_other_conduction(strip, rng)
    if chance < 0.17 and is_steady_sinus(strip):
        erased = chance < 0.115
        if erased:
            strip = without_p_waves(strip) if chance < 0.04 else fibrillating(strip, material)
        else:
            strip = uneven(strip, rng)
            strip = Strip(strip.x, replace(strip.marks, rhythms=throughout("sinus")))
    elif chance > 0.96 and not bounded and strip.whole:
        strip = material.with_pause(strip)
    elif 0.89 < chance < 0.96 and not bounded and np.ptp(strip.x):
        return with_vf(strip, material), False
    if rng.random() < 0.025 and len(strip.marks.beats) > 3:
        strip = material.with_pacing(strip)
    x = strip.x * rng.choice([1, -1], p=[0.7, 0.3])
    if rng.random() < 0.5:
        x += rng.uniform(-0.5, 0.6) * highpass(x, FS, log_uniform(rng, 5, 30))
    return replace(strip, x=x), erased


def _targets(strip: Strip, n: int, bounded: bool, erased: bool, noise: Array) -> Array:
    """Which of ``WAVES`` each sample may be; where a P wave must lie ahead; each sign plus one, or 0 if unknown."""
    marks = strip.marks

    def inside(spans: Array) -> Array:
        return strip.inside(spans, DELINEATOR_FS, n)

    def near(beats: Array, reach: float) -> Array:
        return inside(beats[:, None] + [-reach, reach])

    rhythm = marks.rhythm_at(np.arange(n) / DELINEATOR_FS)
    at = np.clip(marks.beats * DELINEATOR_FS, 0, n - 1).astype(int)
    atrial, vf, unmarked = np.isin(rhythm, ["fibrillation", "flutter"]), rhythm == "vf", inside(marks.unmarked)

    allowed, ahead = np.ones((n, len(WAVES))), np.zeros(n)
    if bounded:
        waves, classes = marks.waves[~np.isnan(marks.waves).any(axis=1)], np.zeros(n, dtype=int)
        for code in (WAVE_CODES["t"], WAVE_CODES["p"], WAVE_CODES["qrs"]):
            classes[inside(waves[waves[:, 0] == code, 1:])] = code
        allowed = np.eye(len(WAVES))[classes]
    else:
        allowed[~near(marks.beats, 0.16), WAVES.index("qrs")] = 0
        allowed[near(marks.beats, 0.012)] = np.array(WAVES) == "qrs"
        allowed[atrial | erased, WAVES.index("p")] = 0
        conducted = np.isin(marks.symbols, list("NLR?")) & np.isin(rhythm[at], ["plain", "sinus"])
        conducted &= (marks.symbols != "?") | (rhythm[at] == "plain")
        ahead[at[conducted & (at > _P_REACH + 25) & (at < n - 1) & ~unmarked[at]] - 10] = 1
    allowed[unmarked | vf | (rhythm == "tachycardia")] = 1

    def known(yes: Array, no: Array) -> Array:
        return np.where(yes, 2, no)

    def beats_of(symbols: str) -> Array:
        return near(marks.beats[np.isin(marks.symbols, list(symbols))], 0.05)

    unnamed, spiked = beats_of("?") & ~unmarked, near(strip.spiked, 0.05)
    plain, paced = unnamed & (rhythm == "plain"), beats_of("/") | spiked | (unnamed & (rhythm == "paced"))
    signs = {
        "atrial": known(atrial, np.isin(rhythm, ["plain", "sinus", "organised"])),
        "flutter": known(rhythm == "flutter", atrial),
        "vf": known(vf, rhythm != ""),
        "noise": 1 + np.maximum(noise, 0.6 * inside(marks.noisy) * ~vf),
        "paced": known(paced, beats_of("NLRAaJSVEFje") | (unnamed & ~np.isin(rhythm, ["", "beating"]))),
        "ventricular": known(
            (beats_of("VE") | (unnamed & (rhythm == "tachycardia"))) & ~spiked, beats_of("NLRAaJSje/") | plain
        ),
        "supraventricular": known(beats_of("AaJS") & ~atrial, beats_of("NLRVE/") | plain | (unnamed & atrial)),
    }
    return np.column_stack([allowed, ahead, *(signs[name] for name in RHYTHM_OUTPUTS)])


def _noise_alone(material: Material) -> Example:
    """No heart at all is no ventricular fibrillation."""
    inputs = condition(without_powerline(material.noise(10 * FS), FS), FS, DELINEATOR_FS)
    signs = [{"vf": 1, "noise": 2, "atrial": 1}.get(name, 0) for name in RHYTHM_OUTPUTS]
    return inputs, np.tile([*np.ones(len(WAVES)), 0, *signs], (len(inputs), 1))


def draw(material: Material, more_ludb: float = 1.0) -> Example:
    shares = {name: share * (more_ludb if name == "ludb" else 1) for name, (share, _) in _DATABASES.items()}
    rng, database = material.rng, material.database(shares)
    if rng.random() < 0.015:
        return _noise_alone(material)
    bounded = database in ("ludb", "simulated")
    strip, erased = _altered(material, _strip(material, database), bounded)
    if not np.ptp(strip.x):
        return draw(material, more_ludb)
    harsh = not bounded and rng.random() < 0.25
    x, noise = recorded(material, strip, rng.triangular(-5, 5, 15) if harsh else rng.triangular(3, 25, 35))
    return _example(strip, x, noise, bounded, erased)


def draw_with_rivals(material: Material, share: float, more_ludb: float = 1.0) -> Example:
    """That ``share`` of the examples are lethal rhythms and their rivals."""
    return _example(*rival(material, 19)) if material.rng.random() < share else draw(material, more_ludb)


def _example(strip: Strip, x: Array, noise: Array, bounded: bool = False, erased: bool = False) -> Example:
    inputs = condition(without_powerline(x, FS), FS, DELINEATOR_FS)
    power = running_mean(noise**2, FS // 4)[
        (np.arange(len(inputs)) * FS / DELINEATOR_FS).astype(int).clip(0, len(x) - 1)
    ]
    return inputs, _targets(strip, len(inputs), bounded, erased, np.abs(power) / (np.abs(power) + 0.1))


def loss(output: Tensor, inputs: Tensor, targets: Tensor) -> Tensor:
    allowed, ahead, signs = targets.split([len(WAVES), 1, len(RHYTHM_OUTPUTS)], dim=-1)
    probabilities = output[..., : len(WAVES)].transpose(1, 2).softmax(dim=1)
    waves = -(torch.log((probabilities * allowed.transpose(1, 2)).sum(dim=1) + 1e-3) * allowed.amax(dim=-1)).mean()
    crop, end = ahead[:, _P_REACH:, 0].nonzero().T
    before = probabilities[:, WAVES.index("p")][crop[:, None], end[:, None] + torch.arange(_P_REACH)]
    found = functional.avg_pool1d(before[:, None], _SHORTEST_P, 3).amax(dim=-1) if len(crop) else torch.ones(1)
    p_waves = -torch.log(found + 0.05).clamp(max=-0.1).sum() / ahead.numel()
    # The signs change slowly, so a sample in five is enough.
    logits, signs = output[:, ::5, len(WAVES) :], signs[:, ::5]
    weights = (signs > 0) * torch.tensor([_WEIGHTS.get(name, 1.5) for name in RHYTHM_OUTPUTS])
    errors = functional.binary_cross_entropy_with_logits(logits, (signs - 1).clamp(min=0), reduction="none")
    return 5 * waves + 25 * p_waves + (errors * weights).sum(dim=-1).mean()


def build() -> UNet:
    return UNet(1, len(WAVES) + len(RHYTHM_OUTPUTS), (32, 48, 64, 64, 64, 64))


if __name__ == "__main__":
    train(
        "delineator",
        build,
        [
            Stage(draw, 30_000),
            Stage(partial(draw, more_ludb=1.5), 6000, pace=0.25),
            Stage(draw, 18_000, pace=0.6),
            # These two have so few patients that, once the design is settled, none can be spared.
            Stage(partial(draw, more_ludb=1.2), 6000, pace=0.2, whole=("vfdb", "ludb")),
            Stage(partial(draw_with_rivals, share=0.3, more_ludb=1.2), 24_000, pace=0.45),
            Stage(partial(draw_with_rivals, share=0.22, more_ludb=1.4), 6000, pace=0.15, whole=("vfdb", "ludb")),
        ],
        loss,
        length=2304,
        batch=10,
    )
