"""Twelve-lead findings, on beats that are drawn to meet each criterion and on diagnosed strips."""

import numpy as np
import pytest

import skecg
from benchmarks import twelve_leads
from skecg._engine.findings.criteria import findings_table
from skecg._engine.waves.global_intervals import UsualBeat, global_intervals
from skecg.datasets import load_ecg_arrhythmia

_MS = np.arange(900)


def drawn(qrs=90, pr=160, qt=400, axis=40, v1=(0.2, -1), lateral=(1, -0.1), rr=1.0):
    """A beat at 1,000 Hz whose complex has two lobes, given for V1 and for the leads on the left."""

    def lobe(first, last):
        return np.sin(np.pi * np.clip((_MS - first) / (last - first), 0, 1))

    def lead(early, late):
        complex_ = early * lobe(300, 300 + qrs / 2) + late * lobe(300 + qrs / 2, 300 + qrs)
        return complex_ + 0.1 * lobe(300 - pr, 400 - pr) + 0.3 * lobe(140 + qt, 300 + qt)

    left = lead(*lateral)
    limbs = {"i": left, "avf": 0.866 * np.tan(np.radians(axis)) * left}
    at = {"p_on": 300 - pr, "p_off": 400 - pr, "qrs_on": 300, "qrs_off": 300 + qrs, "t_off": 300 + qt}
    return UsualBeat(limbs | {"v1": lead(*v1), "v6": left}, at, 1.0, rr)


def found(beat, is_paced=False, is_irregular=False):
    return findings_table(beat, global_intervals(beat), is_paced=is_paced, is_irregular=is_irregular).finding.tolist()


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, []),
        ({"pr": 200}, []),
        ({"pr": 204}, ["first_degree_av_block"]),
        ({"qrs": 140, "v1": (-0.4, 1), "lateral": (1, -0.4)}, ["right_bundle_branch_block"]),
        ({"qrs": 114, "v1": (-0.4, 1), "lateral": (1, -0.4)}, ["right_bundle_branch_block"]),
        ({"qrs": 100, "v1": (-0.4, 1), "lateral": (1, -0.4)}, []),
        ({"qrs": 150, "v1": (-1, -0.8), "lateral": (0.7, 1), "qt": 480}, ["left_bundle_branch_block"]),
        ({"qrs": 130}, ["wide_qrs"]),
        ({"axis": -30}, []),
        ({"axis": -45}, ["left_axis_deviation"]),
        ({"qt": 470}, ["long_qt"]),
        ({"qt": 470, "rr": 1.3}, []),
    ],
)
def test_each_criterion(options, expected):
    assert found(drawn(**options)) == expected


def test_pacing_and_fibrillation_rule_out_what_they_spoil():
    assert found(drawn(qrs=150, v1=(-1, -0.8), lateral=(0.7, 1), axis=-70), is_paced=True) == ["wide_qrs"]
    assert found(drawn(pr=240, qt=480), is_irregular=True) == []


def test_swapped_arms_are_noticed_and_give_no_axis(real_data):
    record = load_ecg_arrhythmia("JS00825")
    assert "left_bundle_branch_block" in skecg.analyze(record).findings.finding.tolist()
    x = record.signal
    result = skecg.analyze(skecg.Record([-x[0], x[2], x[1], x[4], x[3], *x[5:]], 500, record.leads, "mV"))
    assert result.summary()["findings"] == ["limb_lead_reversal", "left_bundle_branch_block"]
    assert np.isnan(result.global_intervals.qrs_axis)


def test_intervals_agree_with_the_cart(real_data):
    errors = twelve_leads.cart_errors()
    assert (errors.mean().abs() < [8, 10]).all()
    assert (errors.std() < [9, 18]).all()
