import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import skecg
from skecg.cli import main

RECORD = skecg.datasets.add_noise(skecg.datasets.simulate_ecg(130, fs=200, random_state=0), "white", 25, random_state=0)
RR = np.round(1 + 0.03 * np.sin(np.arange(130.0)), 3)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    skecg.io.write("study/a.edf", replace(RECORD, events=[(0, 60, "rest"), (60, 60, "=task")]))
    skecg.io.write("study/day 2/b.csv", RECORD)
    skecg.io.write_intervals("study/strap.txt", np.r_[RR[:50], RR[50] + RR[51], RR[52:]])

    def command(text, code=0):
        assert main(["hrv", *text.split(), "--json"]) == code
        out, err = capsys.readouterr()
        return [json.loads(line)["status"] for line in out.splitlines()], err

    return command


def test_recordings_and_intervals_make_one_table_and_a_rerun_skips(run):
    assert run("study -o study/hrv.csv --window 60 --extended --breathing")[0] == ["done"] * 3
    table = pd.read_csv("study/hrv.csv")
    assert table.record.tolist() == ["a", "a", "strap", "strap", "day 2/b", "day 2/b"]
    expected = skecg.analyze(skecg.read("study/a.edf")).hrv_table(window=60, extended=True, breathing=True)
    pd.testing.assert_frame_equal(
        table[:2][list(expected)].drop(columns="event"), expected.drop(columns="event"), atol=1e-6
    )
    assert table.rmssd_ms[2:4].tolist() == pytest.approx([1000 * np.sqrt(np.mean(np.diff(RR) ** 2))] * 2, rel=0.03)
    assert table.usable_share[2:4].tolist() == pytest.approx([58 / 60, 1], abs=0.005)
    assert run("study -o study/hrv.csv --window 60 --extended --breathing")[0] == ["skipped"] * 3
    pd.testing.assert_frame_equal(pd.read_csv("study/hrv.csv"), table)
    assert run("study -o study/hrv.csv")[0] == ["done"] * 3
    assert len(pd.read_csv("study/hrv.csv")) == 3


def test_events_from_the_files_or_from_a_table(run):
    statuses, err = run("study --events", 1)
    assert (statuses, "it has none" in err) == (["done", "failed", "failed"], True)
    assert pd.read_csv("hrv.csv").event.tolist() == ["rest", "'=task"]
    Path("study/events.csv").write_text("record;onset;duration;event\na;0,5;;007\nb;10;30;NA\nstrap;20;40;x\n")
    assert run("study --events study/events.csv")[0] == ["done"] * 3
    rows = pd.read_csv("hrv.csv", dtype=str, keep_default_na=False)[["record", "stop_s", "event"]]
    assert rows.to_numpy().tolist() == [["a", "130.0", "007"], ["strap", "60.0", "x"], ["day 2/b", "40.0", "NA"]]
    Path("study/events.csv").write_text("record;onset;duration;event\na;0,5;;007\nb;10;30;NA\nstrap;20;50;x\n")
    assert run("study --events study/events.csv")[0] == ["skipped", "done", "skipped"]


def test_bad_files_and_options_are_named_and_nothing_is_lost(run):
    np.savetxt("study/counts.txt", 2000 + 400 * RECORD.signal[0], "%d")
    statuses, err = run("study", 1)
    assert (statuses.count("failed"), "--fs" in err) == (1, True)
    assert len(pd.read_csv("hrv.csv")) == 3
    Path("hrv.csv").write_text("edited")
    assert "--overwrite" in run("study", 1)[1]
    assert "is an input" in run("study -o study/strap.txt --overwrite", 1)[1]
    assert "needs window" in run("study -o other.csv --step 10", 1)[1]
    assert Path("hrv.csv").read_text() == "edited"
