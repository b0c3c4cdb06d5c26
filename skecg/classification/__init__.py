"""Beat classes, rhythm episodes, and a strip's rhythm."""

from skecg.classification._beats import BeatClassifier, PretrainedBeatClassifier
from skecg.classification._episodes import RhythmEpisodes
from skecg.classification._rhythm import RhythmClassifier

__all__ = ["BeatClassifier", "PretrainedBeatClassifier", "RhythmClassifier", "RhythmEpisodes"]
