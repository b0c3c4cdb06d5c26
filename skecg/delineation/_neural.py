"""Wave boundaries from a small U-Net."""

from skecg._engine.context import RecordContext
from skecg._engine.waves.points import POINTS, wave_points
from skecg.delineation._base import BaseDelineator
from skecg.dsp._types import Array


class NeuralDelineator(BaseDelineator):
    """Onset, peak and end of each beat's P wave, QRS complex and T wave; it is what :func:`skecg.delineate` runs.

    ``r_peak`` is the lead's main deflection, whichever way that points; with one lead, the beat's position. ``q_peak``
    and ``s_peak`` are the opposite deflections before and after it. The model card is in docs/results/models.md.

    Parameters
    ----------
    fs : float
        Sampling rate in Hz.
    lead : int, str, list or "all", optional
        Which lead to measure; by default the first of good quality. With a list or ``"all"``, each
        column starts with its lead.
    heart_rate_range : (float, float)
        For an animal, as in :func:`skecg.analyze`.

    Examples
    --------
    >>> from skecg.datasets import simulate_ecg
    >>> waves = NeuralDelineator(fs=500).predict(simulate_ecg(fs=500, rhythm="afib", random_state=0))
    >>> bool(waves.p_peak.isna().all()), bool(waves.t_peak.notna().any())
    (True, True)
    """

    _columns = POINTS

    def _points(self, context: RecordContext) -> Array:
        return context.per_lead(wave_points)
