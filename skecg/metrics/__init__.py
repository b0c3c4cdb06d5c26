"""Metrics for signals and beats, and scorers for model selection."""

from skecg.metrics._beats import BeatScores, beat_confusion, beat_scores, class_scores, match_beats
from skecg.metrics._scorers import (
    beat_f1_scorer,
    correlation_scorer,
    get_scorer,
    prd_scorer,
    rmse_scorer,
    snr_gain_scorer,
    snr_scorer,
)
from skecg.metrics._signal import correlation, improvement_index, mae, max_error, mse, prd, psnr, rmse, snr, snr_gain

__all__ = [
    "BeatScores",
    "beat_confusion",
    "beat_f1_scorer",
    "beat_scores",
    "class_scores",
    "correlation",
    "correlation_scorer",
    "get_scorer",
    "improvement_index",
    "mae",
    "match_beats",
    "max_error",
    "mse",
    "prd",
    "prd_scorer",
    "psnr",
    "rmse",
    "rmse_scorer",
    "snr",
    "snr_gain",
    "snr_gain_scorer",
    "snr_scorer",
]
