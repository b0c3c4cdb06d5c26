"""A file that is worked through chunk by chunk gives what it gives in memory."""

import json
from dataclasses import replace
from datetime import datetime

import numpy as np
import pandas as pd
import pytest

import skecg
from skecg._core import on_demand
from skecg._engine import chunks
from skecg._engine.analysis.run import analyze_record
from skecg.cli import main
from skecg.datasets import add_noise, simulate_ecg
from skecg.io._on_demand import read_on_demand

FS, SECONDS = 100, 1700


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, truth = tmp_path_factory.mktemp("long"), simulate_ecg(SECONDS, fs=FS, ventricular=0.05, random_state=0)
    signal = add_noise(truth.signal * [[1], [-0.5]], "white", 20, fs=FS, random_state=0)
    signal[1, 63_000:65_000] = np.nan
    record = skecg.Record(signal, FS, ("a", "b"), "mV", start=datetime(2024, 1, 2, 3, 4, 5), events=[(900, 0, "dizzy")])
    for name in ("patch.hea", "patch.edf"):
        skecg.io.write(folder / name, record)
    (folder / "no_rate.hea").write_text("patch 2\n" + (folder / "patch.hea").read_text().partition("\n")[2])
    return folder


@pytest.fixture
def small_chunks(monkeypatch):
    monkeypatch.setattr(chunks, "CHUNK_SAMPLES", 1000)


@pytest.mark.parametrize("name", ["patch.hea", "patch.edf", "no_rate.hea"])
def test_a_record_on_demand_holds_what_read_gives(folder, small_chunks, name):
    for span in ({}, {"start": 10.37, "stop": 1690.2}, {"fs": 100.7}, {"fs": 99.2, "start": 10.37}):
        span = {"fs": FS} | span
        whole, lazy = skecg.read(folder / name, **span), read_on_demand(folder / name, **span)
        assert on_demand.is_on_demand(lazy)
        assert (lazy.signal.shape, lazy.start, lazy.events) == (whole.signal.shape, whole.start, whole.events)
        assert lazy.fs == whole.fs
        for part in (slice(None), slice(62_345, 63_001), slice(-3, None)):
            np.testing.assert_array_equal(lazy.signal[:, part], whole.signal[:, part])


def test_chunks_tile_any_record(rng):
    for _ in range(50):
        shape, fs = (rng.integers(1, 13), int(10 ** rng.uniform(0, 9))), rng.uniform(40, 2000)
        first, start, stop, last = np.transpose(chunks.plan_chunks(shape, fs))
        assert [*start, shape[1]] == [0, *stop]
        assert len(chunks.plan_chunks((shape[0], max(last - first)), fs)) == 1
        assert np.all((first >= 0) & (first <= start) & (start < stop) & (stop <= last) & (last <= shape[1]))


def test_an_analysis_in_chunks_is_that_of_the_whole(folder, monkeypatch):
    whole = skecg.analyze(skecg.read(folder / "patch.hea", leads="b"))
    monkeypatch.setattr(chunks, "CHUNK_SAMPLES", 1000)
    parts = analyze_record(read_on_demand(folder / "patch.hea", leads="b"))
    np.testing.assert_array_equal(parts.peaks, whole.peaks)
    np.testing.assert_array_equal(parts.labels, whole.labels)
    np.testing.assert_allclose(parts.times, whole.times, atol=1e-5)
    for table in ("waves", "intervals", "quality", "episodes"):
        pd.testing.assert_frame_equal(getattr(parts, table), getattr(whole, table), atol=1e-4)
    pd.testing.assert_series_equal(parts.hrv, whole.hrv, rtol=1e-3)


def test_commands_never_load_the_whole(folder, tmp_path, monkeypatch, capsys):
    record = skecg.read(folder / "patch.edf")
    whole = skecg.clean(record)
    monkeypatch.setattr(chunks, "CHUNK_SAMPLES", 1000)
    monkeypatch.setattr(on_demand, "BLOCK_SAMPLES", 250)
    peaks, cleaned = skecg.find_beats(record), skecg.clean(record)
    assert skecg.metrics.snr(whole, cleaned) > 35
    real, longest = skecg.io._on_demand.read, []

    def watched(*arguments, **options):
        longest.append((part := real(*arguments, **options)).duration)
        return part

    monkeypatch.setattr(skecg.io._on_demand, "read", watched)
    for command in ("beats", "clean --format edf", "analyze", "info"):
        output = [] if command == "info" else ["-o", str(tmp_path)]
        assert main([*command.split(), str(folder / "patch.edf"), "--json", *output]) == 0
    *_, summary, info = map(json.loads, capsys.readouterr().out.splitlines())
    assert max(longest) < 0.8 * SECONDS
    assert (summary["n_beats"], info["missing"]) == (len(peaks), 2000)
    np.testing.assert_array_equal(skecg.io.read_beats(tmp_path / "patch.beats.csv")["sample"], peaks)
    written = skecg.read(tmp_path / "patch.clean.edf")
    np.testing.assert_allclose(written.signal, cleaned.signal, atol=1e-4)
    assert (written.start, written.events) == (record.start, record.events)
    assert sorted(path.name for path in tmp_path.iterdir()) == [
        ".skecg",
        "patch.beats.csv",
        "patch.clean.edf",
        "patch.html",
    ]


@pytest.mark.parametrize("suffix", [".hea", ".edf", ".csv", ".npz", ".npy"])
def test_every_writer_takes_a_signal_block_by_block(folder, tmp_path, monkeypatch, suffix):
    record = replace(skecg.read(folder / "patch.hea", start=600, stop=700.03), events=())
    skecg.io.write(tmp_path / f"whole{suffix}", record)
    monkeypatch.setattr(on_demand, "BLOCK_SAMPLES", 2250)
    signal = on_demand.OnDemand(record.signal.shape, lambda first, stop: record.signal[:, first:stop])
    skecg.io.write(tmp_path / f"parts{suffix}", on_demand.with_signal(record, signal))
    whole, parts = (skecg.read(tmp_path / f"{name}{suffix}", fs=FS, leads=[0, 1]) for name in ("whole", "parts"))
    np.testing.assert_array_equal(parts.signal, whole.signal)
    np.testing.assert_allclose(parts.signal, record.signal, atol=1e-4)
