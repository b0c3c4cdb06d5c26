"""Beat classes and rhythm episodes."""

from skecg.classification._beats import BeatClassifier, PretrainedBeatClassifier
from skecg.classification._episodes import RhythmEpisodes

__all__ = ["BeatClassifier", "PretrainedBeatClassifier", "RhythmEpisodes"]
