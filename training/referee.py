"""Train the perceptron that judges doubtful beats, after the detector: ``python -m training.referee``."""

import numpy as np
from sklearn.metrics import log_loss
from sklearn.neural_network import MLPClassifier

from skecg._core.atomic import staged
from skecg._models.detector import DETECTOR_FS, run_detector
from skecg._models.network import WEIGHTS_FOLDER
from skecg._models.referee import doubtful_beats
from skecg.dsp._beats import beat_windows
from skecg.dsp._types import Array
from training.detector import draw_with_rivals
from training.material import Material

_NEAR = round(0.04 * DETECTOR_FS)


def examples(material: Material, n_strips: int) -> tuple[Array, Array, Array]:
    """Rows of features, whether each is a beat, and the chance that the detector gave it."""
    parts = []
    for _ in range(n_strips):
        inputs, targets = draw_with_rivals(material, 0.3)
        chance = run_detector(inputs).beat
        peaks, doubtful, rows = doubtful_beats(inputs, chance)
        if len(doubtful):
            near, known = (beat_windows(column, peaks[doubtful], _NEAR, _NEAR + 1) for column in targets.T[:2])
            parts.append([part[known.all(axis=1)] for part in (rows, near.any(axis=1), chance[peaks[doubtful]])])
    return tuple(map(np.concatenate, zip(*parts)))


def main() -> None:
    rows, is_beat, _ = examples(Material(0), 4000)
    model = MLPClassifier(32, alpha=0.01, batch_size=500, learning_rate_init=0.004, tol=1e-3, random_state=0)
    model.fit(rows, is_beat)
    rows, is_beat, chance = examples(Material(1, validation=True), 300)
    before, after = log_loss(is_beat, chance), log_loss(is_beat, model.predict_proba(rows))
    print(f"Log loss on the doubtful beats of validation patients: {before:.3f} before, {after:.3f} after")
    (hidden, output), (hidden_bias, output_bias) = model.coefs_, model.intercepts_
    with staged(WEIGHTS_FOLDER / "referee.npz") as partial:
        np.savez(partial, hidden=hidden, hidden_bias=hidden_bias, output=output[:, 0], output_bias=output_bias)


if __name__ == "__main__":
    main()
