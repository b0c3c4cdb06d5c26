import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

from skecg import metrics

CLEAN, ESTIMATE, NOISY = [3.0, -1.0, 2.0, 0.0], [2.0, -1.0, 2.0, 2.0], [1.0, -3.0, 4.0, 2.0]


def test_formulas_in_plain_numbers():
    expected = {
        "snr": 10 * math.log10(14 / 5),
        "mse": 5 / 4,
        "rmse": math.sqrt(5 / 4),
        "mae": 3 / 4,
        "max_error": 2,
        "prd": 100 * math.sqrt(5 / 14),
        "psnr": 10 * math.log10(9 / (5 / 4)),
        "correlation": 11 / math.sqrt(14 * 13),
    }
    for name, value in expected.items():
        assert getattr(metrics, name)(CLEAN, ESTIMATE, remove_mean=False) == pytest.approx(value)
    assert metrics.correlation(CLEAN, ESTIMATE) == pytest.approx(np.corrcoef(CLEAN, ESTIMATE)[0, 1])
    assert metrics.snr_gain(CLEAN, ESTIMATE, NOISY, remove_mean=False) == pytest.approx(10 * math.log10(16 / 5))
    assert metrics.improvement_index(CLEAN, ESTIMATE, NOISY, statistic="maxmin") == pytest.approx(4 / 3)
    l2 = (30**0.5 - 13**0.5) / (30**0.5 - 14**0.5)
    assert metrics.improvement_index(CLEAN, ESTIMATE, NOISY, remove_mean=False) == pytest.approx(l2)


def test_offsets_gaps_and_batches():
    value = metrics.snr(CLEAN, ESTIMATE)
    assert metrics.snr(np.add(CLEAN, 9), np.add(ESTIMATE, -4)) == pytest.approx(value)
    assert metrics.snr([*CLEAN, np.nan, 1], [*ESTIMATE, 1, np.nan]) == pytest.approx(value)
    each = metrics.snr([CLEAN, CLEAN * 2], [ESTIMATE, NOISY * 2], average=False)
    assert each.tolist() == pytest.approx([value, metrics.snr(CLEAN, NOISY)])
    assert metrics.snr([CLEAN, CLEAN], [ESTIMATE, NOISY]) == pytest.approx(each.mean())
    assert metrics.snr(CLEAN, CLEAN) == math.inf
    with pytest.raises(ValueError, match="same shape"):
        metrics.snr(CLEAN, ESTIMATE[:-1])


def test_matching_makes_as_many_pairs_as_possible(rng):
    for _ in range(200):
        true, found = (np.unique(rng.integers(0, 400, rng.integers(1, 30))) for _ in range(2))
        pairs = metrics.match_beats(true, found, fs=100)
        assert len(pairs) == np.sum(maximum_bipartite_matching(csr_array(abs(true[:, None] - found) <= 15)) >= 0)
        assert np.all(np.diff(pairs, axis=0) > 0)
        assert np.all(abs(true[pairs[:, 0]] - found[pairs[:, 1]]) <= 15)


def test_beat_scores(ecg):
    scores = metrics.beat_scores([100, 200, 300, 400], [90, 101, 203, 350], fs=100)
    assert (scores.sensitivity, scores.positive_predictivity, scores.f1) == (0.5, 0.5, 0.5)
    assert (scores.timing_bias, scores.timing_sd) == pytest.approx((0.02, 0.01))
    assert (
        metrics.beat_scores([100, 200], [200], fs=100, skip_start=1.5).f1 == metrics.beat_scores([], [], fs=100).f1 == 1
    )
    fluttering, found = replace(ecg, flutter=((0, 3000),)), ecg.beats[ecg.beats > 3000]
    assert (
        metrics.beat_scores(fluttering, found, fs=360).f1
        == 1
        > metrics.beat_scores(fluttering, found, fs=360, skip_flutter=False).f1
    )


def test_confusion_counts_missed_and_extra_beats():
    confusion = metrics.beat_confusion(
        ([100, 200, 300, 400], list("NVA/")), ([100, 200, 250, 400], list("NNVV")), fs=100
    )
    assert confusion.stack()[lambda counts: counts > 0].index.tolist() == [
        ("N", "N"), ("S", "missed"), ("V", "N"), ("Q", "V"), ("extra", "V"),
    ]  # fmt: skip
    assert metrics.class_scores(confusion).f1[:3].tolist() == pytest.approx([2 / 3, 0, 0])


def test_the_nearer_beat_is_paired():
    assert metrics.match_beats([1000, 1070], [1053], fs=360).tolist() == [[1, 0]]
    assert metrics.match_beats([1053], [1000, 1070], fs=360).tolist() == [[0, 1]]


def test_pairing_is_as_good_as_the_best_assignment(rng):
    from scipy.optimize import linear_sum_assignment

    for _ in range(100):
        true, said = (np.unique(rng.integers(0, 400, rng.integers(1, 12))) for _ in range(2))
        distance = np.abs(true[:, None] - said)
        best = distance[linear_sum_assignment(np.where(distance <= 54, distance, 10_000))]
        ours = distance[tuple(metrics.match_beats(true, said, fs=360).T)]
        assert (len(ours), ours.sum()) == (np.sum(best <= 54), best[best <= 54].sum())


def test_the_conventions_of_bxb():
    peaks = 400 * np.arange(6)
    true, said = (peaks, list("NjeFVV")), (peaks, list("NSNVVV"))
    usual = metrics.class_scores(metrics.beat_confusion(true, said, fs=360))
    bxb = metrics.class_scores(metrics.beat_confusion(true, said, fs=360, convention="bxb"), convention="bxb")
    assert (usual.beats.S, usual.positive_predictivity.V) == (0, 2 / 3)
    assert (bxb.beats.S, bxb.sensitivity.S, bxb.positive_predictivity.V) == (2, 0.5, 1)
