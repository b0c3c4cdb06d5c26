"""The functions with strong defaults. Each is a thin call of an estimator or of the engine."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar, overload

from skecg._core.annotations import one_annotation, with_episodes
from skecg._core.checks import check_fs
from skecg._core.rates import HUMAN_RATES, Rates
from skecg._core.signals import as_signals, records_in, warn_if_too_short

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd

    from skecg._core.record import Record
    from skecg._engine.analysis.result import Analysis
    from skecg.dsp._types import Array

    # A type checker seldom knows how many axes an array has, so to it any array is one record.
    _One: TypeAlias = Record | np.ndarray | Sequence[float]
    _Batch: TypeAlias = Sequence[Record | np.ndarray]
    _Mirrored = TypeVar("_Mirrored", bound=Record | _Batch)


def _apply(job: Callable[..., Any], x: Any, fs: float | None, n_jobs: int | None, peaks: Any = None) -> Any:
    """``job(x, fs[, peaks])``. Records, which may differ in rate, go one by one, as does a parallel batch."""
    if not records_in(x) and (n_jobs in (None, 1) or as_signals(x).single):
        return job(x, check_fs(getattr(x, "fs", None) if fs is None else fs), *([] if peaks is None else [peaks]))
    from joblib import Parallel, delayed

    items = x if isinstance(x, list | tuple) else as_signals(x).records
    if peaks is not None and len(peaks) != len(items):
        raise ValueError(f"peaks has {len(peaks)} entries for {len(items)} records; give one for each record.")
    tasks = []
    for index, item in enumerate(items):
        extra = [] if peaks is None else [[peaks[index]]]
        tasks.append(partial(job, [item], check_fs(getattr(item, "fs", None) if fs is None else fs), *extra))
    return [results[0] for results in Parallel(n_jobs=n_jobs)(delayed(task)() for task in tasks)]


def _clean(x: Any, fs: float, **options: Any) -> Any:
    from skecg.denoising import AutoDenoiser

    return AutoDenoiser(fs=fs, **options).transform(x)


def _find_beats(x: Any, fs: float, **options: Any) -> Any:
    from skecg.detection import NeuralDetector

    return NeuralDetector(fs=fs, **options).predict(x)


def _delineate(x: Any, fs: float, peaks: Any = None, **options: Any) -> Any:
    from skecg.delineation import NeuralDelineator

    return NeuralDelineator(fs=fs, **options).predict(x, peaks)


def _label_beats(x: Any, fs: float, peaks: Any = None, **options: Any) -> Any:
    from skecg.classification import PretrainedBeatClassifier

    tables = PretrainedBeatClassifier(fs=fs, **options).predict(x, peaks)
    return [t.label.to_numpy("U1") for t in tables] if isinstance(tables, list) else tables.label.to_numpy("U1")


def _label_rhythm(x: Any, fs: float, **options: Any) -> Any:
    from skecg.classification import RhythmClassifier

    signals, classifier = as_signals(x, fs), RhythmClassifier(fs=fs, **options)
    warn_if_too_short(signals, fs, classifier._human_fs)
    return signals.per_record(classifier.predict(signals).tolist())


def _with_labels(peaks: Any, labels: Any) -> Any:
    return one_annotation(peaks, name="peaks").peaks, labels


def _with_episodes(peaks: Any, episodes: Any) -> Any:
    return with_episodes(one_annotation(peaks, name="peaks"), episodes)


def _joined(join: Callable[[Any, Any], Any], x: Any, peaks: Any, name: str, values: Any) -> Any:
    """Each record's beats, with the ``values`` that belong to them."""
    if values is None:
        return peaks
    if peaks is None:
        raise ValueError(f"{name} needs peaks, the beats that they belong to.")
    if not records_in(x) and as_signals(x).single:
        return join(peaks, values)
    if len(values) != len(peaks):
        raise ValueError(f"{name} has {len(values)} entries and peaks {len(peaks)}; give one of each for each record.")
    return list(map(join, peaks, values))


def _analyze(x: Any, fs: float, peaks: Any = None, *, estimators: dict[str, Any], **options: Any) -> Any:
    from skecg._engine.analysis.run import analyze_records
    from skecg._engine.own_steps import SHIPPED_STEPS

    steps = SHIPPED_STEPS
    if any(estimator is not None for estimator in estimators.values()):
        from skecg._own_steps import own_steps  # which imports scikit-learn

        steps = own_steps(**estimators)
    return analyze_records(x, fs, peaks, steps=steps, **options)


@overload
def clean(
    x: _Mirrored,
    fs: float | None = None,
    *,
    band: str = "monitoring",
    heart_rate_range: Rates = HUMAN_RATES,
    n_jobs: int | None = None,
) -> _Mirrored: ...
@overload
def clean(
    x: np.ndarray | Sequence[float],
    fs: float | None = None,
    *,
    band: str = "monitoring",
    heart_rate_range: Rates = HUMAN_RATES,
    n_jobs: int | None = None,
) -> Array: ...
@overload
def clean(
    x: Any,
    fs: float | None = None,
    *,
    band: str = "monitoring",
    heart_rate_range: Rates = HUMAN_RATES,
    n_jobs: int | None = None,
) -> Any: ...
def clean(
    x: Any,
    fs: float | None = None,
    *,
    band: str = "monitoring",
    heart_rate_range: Rates = HUMAN_RATES,
    n_jobs: int | None = None,
) -> Any:
    """Remove baseline wander, powerline interference, and muscle (EMG) and motion noise.

    It runs :class:`~skecg.denoising.AutoDenoiser`.

    Parameters
    ----------
    x : array, Series, Record or list of them
        Time is the last axis, and a row of a 2-D array is a record. NaN marks a gap. The leads of a record are
        denoised together.
    fs : float
        Sampling rate in Hz; a Record brings its own.
    band : {"monitoring", "diagnostic"}
        Keep what lies above 0.5 Hz, or, for ST levels, above 0.05 Hz.
    heart_rate_range : (float, float)
        For an animal, as in :func:`analyze`.
    n_jobs : int, optional
        Records of a batch to process at once, through joblib.

    Returns
    -------
    signals
        In the form and units of ``x``.

    Examples
    --------
    >>> import skecg
    >>> truth = skecg.datasets.simulate_ecg(30, fs=250, random_state=0)
    >>> noisy = skecg.datasets.add_noise(truth, ["muscle", "motion"], snr=3, random_state=0)
    >>> skecg.metrics.snr(truth, skecg.clean(noisy)) > 12
    True
    """
    result = _apply(partial(_clean, band=band, heart_rate_range=heart_rate_range), x, fs, n_jobs)
    return as_signals(x).mirror(result) if isinstance(result, list) and hasattr(x, "shape") and x.ndim > 1 else result


@overload
def find_beats(
    x: _One, fs: float | None = None, *, heart_rate_range: Rates = HUMAN_RATES, n_jobs: int | None = None
) -> Array: ...
@overload
def find_beats(
    x: _Batch, fs: float | None = None, *, heart_rate_range: Rates = HUMAN_RATES, n_jobs: int | None = None
) -> list[Array]: ...
@overload
def find_beats(
    x: Any, fs: float | None = None, *, heart_rate_range: Rates = HUMAN_RATES, n_jobs: int | None = None
) -> Any: ...
def find_beats(
    x: Any, fs: float | None = None, *, heart_rate_range: Rates = HUMAN_RATES, n_jobs: int | None = None
) -> Any:
    """Find the beats with :class:`~skecg.detection.NeuralDetector`. Give it the raw signal; it needs no cleaning.

    Arguments are as in :func:`clean`. The leads of one record are combined.

    Returns
    -------
    array of int, or a list of them for a batch
        Strictly increasing sample indices, each on its beat's main deflection.

    Examples
    --------
    >>> import skecg
    >>> len(skecg.find_beats(skecg.datasets.simulate_ecg(10, fs=250, heart_rate=60, random_state=0)))
    10
    """
    return _apply(partial(_find_beats, heart_rate_range=heart_rate_range), x, fs, n_jobs)


@overload
def delineate(
    x: _One,
    fs: float | None = None,
    peaks: Any = None,
    *,
    heart_rate_range: Rates = HUMAN_RATES,
    n_jobs: int | None = None,
) -> pd.DataFrame: ...
@overload
def delineate(
    x: _Batch,
    fs: float | None = None,
    peaks: Any = None,
    *,
    heart_rate_range: Rates = HUMAN_RATES,
    n_jobs: int | None = None,
) -> list[pd.DataFrame]: ...
@overload
def delineate(
    x: Any,
    fs: float | None = None,
    peaks: Any = None,
    *,
    heart_rate_range: Rates = HUMAN_RATES,
    n_jobs: int | None = None,
) -> Any: ...
def delineate(
    x: Any,
    fs: float | None = None,
    peaks: Any = None,
    *,
    heart_rate_range: Rates = HUMAN_RATES,
    n_jobs: int | None = None,
) -> Any:
    """Find each beat's waves with :class:`~skecg.delineation.NeuralDelineator`.

    ``peaks`` gives each record's beats, which are otherwise detected. Other arguments are as in :func:`clean`.

    Returns
    -------
    DataFrame, or a list of them for a batch
        One row a beat, with the sample indices ``p_on``, ``p_peak``, ``p_off``, ``qrs_on``, ``q_peak``, ``r_peak``,
        ``s_peak``, ``qrs_off``, ``t_on``, ``t_peak`` and ``t_off``; missing where a wave is absent.

    Examples
    --------
    >>> import skecg
    >>> skecg.delineate(skecg.datasets.simulate_ecg(10, fs=250, heart_rate=60, random_state=0)).shape
    (10, 11)
    """
    return _apply(partial(_delineate, heart_rate_range=heart_rate_range), x, fs, n_jobs, peaks)


@overload
def label_beats(
    x: _One,
    fs: float | None = None,
    peaks: Any = None,
    *,
    heart_rate_range: Rates = HUMAN_RATES,
    n_jobs: int | None = None,
) -> Array: ...
@overload
def label_beats(
    x: _Batch,
    fs: float | None = None,
    peaks: Any = None,
    *,
    heart_rate_range: Rates = HUMAN_RATES,
    n_jobs: int | None = None,
) -> list[Array]: ...
@overload
def label_beats(
    x: Any,
    fs: float | None = None,
    peaks: Any = None,
    *,
    heart_rate_range: Rates = HUMAN_RATES,
    n_jobs: int | None = None,
) -> Any: ...
def label_beats(
    x: Any,
    fs: float | None = None,
    peaks: Any = None,
    *,
    heart_rate_range: Rates = HUMAN_RATES,
    n_jobs: int | None = None,
) -> Any:
    """Give each beat its AAMI class with :class:`~skecg.classification.PretrainedBeatClassifier`.

    Arguments are as in :func:`delineate`.

    Returns
    -------
    array of str, or a list of them for a batch
        N (normal), S (supraventricular), V (ventricular), F (fusion) or Q (paced or unreadable), for each of ``peaks``
        or of the beats that :func:`find_beats` gives.

    Examples
    --------
    >>> import skecg
    >>> "".join(skecg.label_beats(skecg.datasets.simulate_ecg(10, fs=250, rhythm="trigeminy", random_state=0)))
    'NNVNNVNNVNNV'
    """
    return _apply(partial(_label_beats, heart_rate_range=heart_rate_range), x, fs, n_jobs, peaks)


@overload
def label_rhythm(
    x: _One, fs: float | None = None, *, heart_rate_range: Rates = HUMAN_RATES, n_jobs: int | None = None
) -> str: ...
@overload
def label_rhythm(
    x: _Batch, fs: float | None = None, *, heart_rate_range: Rates = HUMAN_RATES, n_jobs: int | None = None
) -> list[str]: ...
@overload
def label_rhythm(
    x: Any, fs: float | None = None, *, heart_rate_range: Rates = HUMAN_RATES, n_jobs: int | None = None
) -> Any: ...
def label_rhythm(
    x: Any, fs: float | None = None, *, heart_rate_range: Rates = HUMAN_RATES, n_jobs: int | None = None
) -> Any:
    """Give a strip of 10 to 60 s one label with :class:`~skecg.classification.RhythmClassifier`.

    Arguments are as in :func:`clean`. An animal is refused.

    Returns
    -------
    str, or a list of them for a batch
        ``"normal"``, ``"atrial_fibrillation"``, ``"other"`` or ``"noisy"``, as in the PhysioNet/CinC Challenge 2017.

    Examples
    --------
    >>> import skecg
    >>> skecg.label_rhythm(skecg.datasets.simulate_ecg(30, fs=250, rhythm="afib", random_state=0))
    'atrial_fibrillation'
    """
    return _apply(partial(_label_rhythm, heart_rate_range=heart_rate_range), x, fs, n_jobs)


@overload
def analyze(
    x: _One,
    fs: float | None = None,
    *,
    peaks: Any = None,
    labels: Any = None,
    episodes: Any = None,
    denoiser: Any = None,
    detector: Any = None,
    classifier: Any = None,
    lead: int | str | None = None,
    heart_rate_range: Rates = HUMAN_RATES,
    n_jobs: int | None = None,
) -> Analysis: ...
@overload
def analyze(
    x: _Batch,
    fs: float | None = None,
    *,
    peaks: Any = None,
    labels: Any = None,
    episodes: Any = None,
    denoiser: Any = None,
    detector: Any = None,
    classifier: Any = None,
    lead: int | str | None = None,
    heart_rate_range: Rates = HUMAN_RATES,
    n_jobs: int | None = None,
) -> list[Analysis]: ...
@overload
def analyze(
    x: Any,
    fs: float | None = None,
    *,
    peaks: Any = None,
    labels: Any = None,
    episodes: Any = None,
    denoiser: Any = None,
    detector: Any = None,
    classifier: Any = None,
    lead: int | str | None = None,
    heart_rate_range: Rates = HUMAN_RATES,
    n_jobs: int | None = None,
) -> Any: ...
def analyze(
    x: Any,
    fs: float | None = None,
    *,
    peaks: Any = None,
    labels: Any = None,
    episodes: Any = None,
    denoiser: Any = None,
    detector: Any = None,
    classifier: Any = None,
    lead: int | str | None = None,
    heart_rate_range: Rates = HUMAN_RATES,
    n_jobs: int | None = None,
) -> Any:
    """Clean, detect, delineate, label and measure. ``x``, ``fs`` and ``n_jobs`` are as in :func:`clean`.

    Parameters
    ----------
    peaks : annotations, optional
        Corrected beats, from which everything is computed anew: sample indices, or a table as from
        :func:`skecg.io.read_beats`. For a batch, one for each record.
    labels : array of str, optional
        Their classes, in place of the model's.
    episodes : DataFrame, optional
        Reviewed episodes of those beats, with ``rhythm``, ``start`` and ``stop``; see docs/guide/correcting.md.
    denoiser, detector, classifier : estimator or Pipeline, optional
        Fitted ones of your own, in place of the shipped models. The denoiser gives ``Analysis.cleaned`` alone. To find
        the beats in its output, put it in the detector's Pipeline; to measure everything there, analyse its output.
    lead : int or str, optional
        The lead to read. By default waves are measured in the first of good quality, and all count for classes and
        rhythms.
    heart_rate_range : (float, float)
        An animal's lowest and highest rate in bpm, such as (300, 800) for a mouse or (40, 250) for a dog. Leave it
        out for people: with any other range the rhythm models, which know only humans, predict nothing.

    Returns
    -------
    Analysis, or a list of them for a batch

    Examples
    --------
    >>> import skecg
    >>> result = skecg.analyze(skecg.datasets.simulate_ecg(60, fs=250, heart_rate=60, random_state=0))
    >>> round(result.heart_rate)
    60
    """
    peaks = _joined(_with_episodes, x, _joined(_with_labels, x, peaks, "labels", labels), "episodes", episodes)
    estimators = {"denoiser": denoiser, "detector": detector, "classifier": classifier}
    job = partial(_analyze, estimators=estimators, lead=lead, heart_rate_range=heart_rate_range)
    return _apply(job, x, fs, n_jobs, peaks)
