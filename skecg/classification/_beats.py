"""Classifiers that label each beat of a record."""

from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import clone

from skecg._core.annotations import as_annotations, labelled_only
from skecg._core.checks import check_choice
from skecg._core.rates import HUMAN_RATES, Rates
from skecg._core.record import BEAT_CLASSES
from skecg._core.signals import Signals
from skecg._core.space import Choice, Space
from skecg._engine.beats.classes import class_probabilities, likeliest, paced_beats, with_unreadable
from skecg._engine.context import RecordContext
from skecg._engine.features.classifier_inputs import beat_features
from skecg._finetuning.classifier import beats_of, corrected_probabilities, finetune_classifier, labelled_beats
from skecg._finetuning.estimators import Finetunes
from skecg.detection._tables import BeatEstimator
from skecg.dsp._types import Array
from skecg.metrics import beat_confusion, class_scores


class _BaseBeatClassifier(BeatEstimator):
    score_beats: str

    def predict(self, X: Any, peaks: Any = None) -> Any:
        """A DataFrame with each beat's ``sample`` and ``label``; a list of them for a batch.

        ``peaks`` gives each record's beats; by default they are detected. A beat in unusable signal is Q.
        """
        signals = self._begin_use(X)
        return signals.per_record(self._each(self._labelled, signals, peaks))

    def predict_proba(self, X: Any, peaks: Any = None) -> Any:
        """A DataFrame of each beat's probability of N, S, V, F and Q, indexed by sample; a list of them for a batch."""

        def table(context: RecordContext) -> pd.DataFrame:
            return pd.DataFrame(self._probabilities(context), pd.Index(context.peaks, name="sample"), BEAT_CLASSES)

        signals = self._begin_use(X)
        return signals.per_record(self._each(table, signals, peaks))

    def score(self, X: Any, y: Any) -> float:
        """Mean F1, from 0 to 1, of those of N, S and V that occur in the annotations ``y``, over all beats together."""
        signals = self._begin_use(X)
        truth = as_annotations(y, signals)
        said = self.predict(signals.records, truth if self.score_beats == "annotated" else None)
        scores = class_scores(beat_confusion(truth, said, fs=self.fs)).loc[["N", "S", "V"]]
        return float(scores.f1[scores.beats > 0].mean())

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_choice("score_beats", self.score_beats, ("annotated", "detected"))

    def _labelled(self, context: RecordContext) -> pd.DataFrame:
        return pd.DataFrame({"sample": context.peaks, "label": likeliest(self._probabilities(context))})

    def _probabilities(self, context: RecordContext) -> Array:
        raise NotImplementedError


class PretrainedBeatClassifier(Finetunes, _BaseBeatClassifier):
    """Labels beats with the shipped model, which needs no ``fit``; it is what :func:`skecg.label_beats` runs.

    It takes any leads, polarity and units, from 100 Hz up. Q is a paced beat, an artefact or a beat that cannot be
    read. Inside atrial fibrillation or flutter no beat is S. An animal's beats are N if they have the usual shape, and
    otherwise Q. The model card is in docs/results/models.md.

    Parameters
    ----------
    fs : float
        Sampling rate in Hz.
    lead : int or str, optional
        Which lead of a record to read; by default all count, each by its quality.
    score_beats : {"annotated", "detected"}
        Whether ``score`` classifies the annotated beats, or finds its own and counts missed and extra ones as errors.
    heart_rate_range : (float, float)
        For an animal, as in :func:`skecg.analyze`.
    finetune : bool
        Let ``fit(X, y)`` learn from the labelled beats ``y`` where the shipped model errs; see
        docs/guide/finetuning.md. Otherwise ``y`` is ignored.
    random_state : int, optional
        With a seed, fine-tuning repeats exactly.

    Attributes
    ----------
    trees_ : dict or None
        After fine-tuning, the extra trees that correct the model; None if it was no worse without them.
    validation_scores_ : dict
        After fine-tuning, the mean F1 of the classes, from 0 to 1, for the ``"shipped"`` and the ``"finetuned"`` model.
        Rare classes count less in it. Each fifth of the labelled beats is set aside for it in turn.
    gain_ : float
        Their difference.

    Examples
    --------
    >>> from skecg.datasets import simulate_ecg
    >>> record = simulate_ecg(10, fs=250, rhythm="trigeminy", random_state=0)
    >>> "".join(PretrainedBeatClassifier(fs=250).predict(record).label)
    'NNVNNVNNVNNV'
    """

    def __init__(
        self,
        *,
        fs: float,
        lead: int | str | None = None,
        score_beats: str = "annotated",
        heart_rate_range: Rates = HUMAN_RATES,
        finetune: bool = False,
        random_state: int | None = None,
    ) -> None:
        self.fs = fs
        self.lead = lead
        self.score_beats = score_beats
        self.heart_rate_range = heart_rate_range
        self.finetune = finetune
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None, groups: Any = None) -> Self:
        """Check ``X``. With ``finetune``, learn from each record's labelled beats ``y``, which is otherwise ignored.

        ``y`` is as in :meth:`BeatClassifier.fit`, but may hold only some of the beats, or leave labels empty.
        ``groups`` gives each record's patient, so that whole patients are set aside for the check.
        """
        signals = self._begin_fit(X)
        if self.finetune:
            records = self._each(labelled_beats, signals, _with_classes(labelled_only(y), signals))
            self.trees_ = self._finetuned(partial(finetune_classifier, records), signals, groups)
        return self

    def paced(self, X: Any, peaks: Any = None) -> Any:
        """True for each beat that is Q because it is paced, and not unreadable; a list of such arrays for a batch."""
        signals = self._begin_use(X)
        return signals.per_record(self._each(self._paced, signals, peaks))

    def _paced(self, context: RecordContext) -> Array:
        context.cache.predicted_labels = likeliest(self._probabilities(context))
        return paced_beats(context)

    def _probabilities(self, context: RecordContext) -> Array:
        if (trees := self._learned("trees_")) is None or not len(context.peaks):
            return context.over_leads(class_probabilities)
        return with_unreadable(context, corrected_probabilities(trees, beats_of(context)))


def _with_classes(y: Any, signals: Signals) -> Any:
    """``y`` checked, in the form that ``peaks`` takes."""
    annotations = as_annotations(y, signals)
    if any(own.labels is None for own in annotations):
        raise ValueError("y has beats but no classes; give each record a (peaks, labels) pair or an AnnotatedRecord.")
    return signals.per_record(annotations)


def _features(context: RecordContext) -> pd.DataFrame:
    return pd.DataFrame(context.per_lead(beat_features), dtype=float)


def _default_estimator() -> Any:
    from sklearn.ensemble import HistGradientBoostingClassifier

    return HistGradientBoostingClassifier(
        max_iter=100, max_leaf_nodes=12, l2_regularization=10.0, max_features=0.3, early_stopping=False, random_state=0
    )


class BeatClassifier(_BaseBeatClassifier):
    """Fits any scikit-learn classifier to the beats of annotated records.

    ``X`` holds records and ``y`` one set of annotations for each, so cross-validation splits by record. The features
    are those of :class:`~skecg.features.RRFeatures` and :class:`~skecg.features.BeatLikeness`, with QRS width and the
    presence of P waves; none is ever NaN.

    Parameters
    ----------
    fs : float
        Sampling rate in Hz.
    estimator : classifier, optional
        Histogram gradient boosting by default. One without ``predict_proba`` gives probabilities of 0 and 1.
    lead : int or str, optional
        Which lead of a record to read; by default the first of good quality.
    score_beats : {"annotated", "detected"}
        Whether ``score`` classifies the annotated beats, or finds its own and counts missed and extra ones as errors.
    heart_rate_range : (float, float)
        For an animal, as in :func:`skecg.analyze`.

    Attributes
    ----------
    estimator_ : classifier
        The fitted copy; its ``feature_names_in_`` names the features.
    classes_ : array
        N, S, V, F and Q, in the order of ``predict_proba``.

    Examples
    --------
    >>> from skecg.datasets import simulate_ecg
    >>> records = [simulate_ecg(120, fs=250, ventricular=0.15, random_state=seed) for seed in range(3)]
    >>> BeatClassifier(fs=250).fit(records[:2], records[:2]).score(records[2], records[2])
    1.0
    """

    _calls_users_code = True

    def __init__(
        self,
        *,
        fs: float,
        estimator: Any = None,
        lead: int | str | None = None,
        score_beats: str = "annotated",
        heart_rate_range: Rates = HUMAN_RATES,
    ) -> None:
        self.fs = fs
        self.estimator = estimator
        self.lead = lead
        self.score_beats = score_beats
        self.heart_rate_range = heart_rate_range

    def search_space(self) -> Space:
        return {"estimator": Choice([_default_estimator()])} if self.estimator is None else {}

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn from ``y``: for each record an AnnotatedRecord, a (peaks, labels) pair or a table as ``predict``'s."""
        signals = self._begin_fit(X)
        beats = _with_classes(y, signals)
        labels = np.concatenate([own.labels for own in ([beats] if signals.single else beats)])
        if len(set(labels)) < 2:
            raise ValueError(
                f"y holds {len(labels)} beats of at most one class; a classifier needs two classes or more."
            )
        features = pd.concat(self._each(_features, signals, beats))
        self.estimator_ = (_default_estimator() if self.estimator is None else clone(self.estimator)).fit(
            features, labels
        )
        self.classes_ = np.array(BEAT_CLASSES)
        return self

    def _probabilities(self, context: RecordContext) -> Array:
        probabilities = np.zeros((len(context.peaks), len(BEAT_CLASSES)))
        if len(probabilities) and hasattr(self.estimator_, "predict_proba"):
            columns = [BEAT_CLASSES.index(name) for name in self.estimator_.classes_]
            probabilities[:, columns] = self.estimator_.predict_proba(_features(context))
        elif len(probabilities):
            probabilities[:] = self.estimator_.predict(_features(context))[:, None] == self.classes_
        return with_unreadable(context, probabilities)
