import datetime
import os
import re
import shutil
import subprocess
from dataclasses import replace
from html.parser import HTMLParser

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import skecg
from skecg import plotting
from skecg._engine.analysis.holter import hourly_table
from skecg.datasets import add_noise, simulate_ecg
from skecg.denoising import AdaptiveFilter, WaveletDenoiser
from skecg.plotting._analysis import beat_families
from skecg.report import write_report

MARKUP = "<img src=x onerror=\"document.title='run'\"><b>$\\bad{$"


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not on PATH")
def test_in_a_browser_markup_stays_text(ecg, tmp_path):
    skecg.io.write(tmp_path / f"{MARKUP}.npz", replace(ecg, leads=(MARKUP,)))
    write_report(tmp_path / "report.html", skecg.analyze(skecg.read(tmp_path / f"{MARKUP}.npz")))
    flags = "headless dump-dom no-first-run disable-gpu disable-quic disable-sync "
    flags += "disable-background-networking disable-component-update"
    command = ["chromium", *(f"--{flag}" for flag in flags.split()), f"--user-data-dir={tmp_path}/profile"]
    command += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    page = Page(
        subprocess.run(
            [*command, (tmp_path / "report.html").as_uri()], capture_output=True, text=True, timeout=120
        ).stdout
    )
    assert page.text.count(MARKUP) == 3
    assert not {"b", "script", "link"} & {tag for tag, _ in page.tags}
    sources = [attributes["src"] for tag, attributes in page.tags if tag == "img"]
    assert len(sources) >= 4
    assert all(source.startswith("data:image/png") for source in sources)
    for heading in ("not a diagnosis", "Findings", "Signal quality", "Heart rate", "Typical beats", "QTc", "RMSSD"):
        assert heading in page.text


@pytest.mark.parametrize("x", [np.zeros(3000), np.full(3000, np.nan), np.arange(5.0)], ids=["flat", "nan", "short"])
def test_a_record_without_beats(x, tmp_path):
    write_report(tmp_path / "report.html", skecg.analyze(x, 250))
    assert "None found" in (tmp_path / "report.html").read_text()


def test_a_day_stays_under_5_mb(ecg, tmp_path, rng):
    short, copies = skecg.analyze(add_noise(ecg, "white", 6, random_state=0)), 2880
    day = replace(short.record, signal=np.tile(short.record.signal.astype(np.float32), copies))

    def repeated(table, columns=()):
        result = pd.concat([table] * copies, ignore_index=True)
        result[list(columns)] = result[list(columns)].add(np.repeat(np.arange(copies) * 10_800, len(table)), axis=0)
        return result

    waves, starts = repeated(short.waves, short.waves.columns), rng.integers(0, 30_000_000, 5000)
    episodes = {
        "rhythm": rng.choice(list("abcdefg"), 5000),
        "start": starts,
        "stop": starts + 900,
        "seconds": rng.random(5000),
        "heart_rate": 60.0,
    }
    tables = {
        "intervals": repeated(short.intervals),
        "quality": repeated(short.quality, ["start", "stop"]),
        "episodes": pd.DataFrame(episodes),
    }
    beats = {"peaks": waves.r_peak.to_numpy(int), "labels": np.tile(short.labels, copies), "waves": waves}
    write_report(tmp_path / "day.html", replace(short, record=day, cleaned=day, **tables, **beats))
    assert day.duration == 86_400
    assert (tmp_path / "day.html").stat().st_size < 5e6


def test_plots_draw_their_data_on_the_given_axes(ecg):
    noisy = add_noise(ecg, ["white", "mains"], random_state=0)
    analysis, axes = skecg.analyze(noisy), plt.subplots(7)[1]
    strip = plotting.plot_strip(noisy, start=2, duration=3, peaks=ecg.beats, title=MARKUP, ax=axes[0])
    np.testing.assert_array_equal(strip.lines[0].get_ydata(), noisy.signal[0, 720:1800])
    spectrum = plotting.plot_spectrum(noisy, label=MARKUP, ax=axes[1]).lines[0]
    assert spectrum.get_xdata()[np.argmax(spectrum.get_ydata())] == pytest.approx(50, abs=0.3)
    assert (
        len(
            plotting.plot_wavelet_bands(
                WaveletDenoiser(fs=360, decomposition="dtcwt").fit(noisy), noisy, ax=axes[2]
            ).patches
        )
        == 5
    )
    curve = plotting.plot_learning_curve(AdaptiveFilter(fs=360).adapt(noisy, ecg), 360, ax=axes[3]).lines[0].get_ydata()
    assert curve[-2000:].mean() < curve[:200].mean() - 5
    assert np.nanmedian(plotting.plot_heart_rate(analysis, ax=axes[4]).lines[0].get_ydata()) == pytest.approx(70, abs=3)
    assert plotting.plot_quality(analysis, ax=axes[5]).get_xlim() == (0, 30)
    assert [line.get_label()[0] for line in plotting.plot_typical_beats(analysis, ax=axes[6]).lines] == ["N", "V"]
    strip.figure.canvas.draw()
    assert len(plt.get_fignums()) == 1


def test_holter_figures_are_those_of_the_given_beats(tmp_path):
    """Forty minutes from 23:45: a beat a second, but for two minutes at twice that, with known ectopy."""
    rr = np.concatenate([np.full(1200, 1.0), np.full(240, 0.5), np.full(1078, 1.0)])
    peaks, labels = np.round(100 * np.cumsum(rr)).astype(int), np.full(len(rr), "N")
    labels[[100, 101, 200, 1500, 1501, 1502]], labels[[300, 301, 2000, 2001]] = "V", "S"
    x = np.convolve(np.isin(np.arange(240_000), peaks), [0.2, 1, -0.3], "same")
    record = skecg.Record(x, 100, start=datetime.datetime(2020, 1, 1, 23, 45))
    analysis = skecg.analyze(record, peaks=peaks, labels=labels)
    expected = {"lowest_rate": 60, "highest_rate": 120, "ventricular_couplets": 1, "supraventricular_couplets": 2}
    expected |= {"ventricular_burden": 600 / len(rr), "supraventricular_burden": 400 / len(rr)}
    assert {key: analysis.summary()[key] for key in expected} == pytest.approx(expected)
    episode = {
        "rhythm": ["atrial_fibrillation"],
        "start": [peaks[99]],
        "stop": [peaks[399]],
        "seconds": 300,
        "heart_rate": 60,
    }
    hours = hourly_table(replace(analysis, episodes=pd.DataFrame(episode)))
    assert hours[["minutes", "beats", "V", "highest"]].to_numpy().tolist() == [[15, 899, 3, 60], [25, 1619, 3, 120]]
    assert hours.fibrillation.tolist() == pytest.approx([100 * 300 / 898, 0])
    write_report(tmp_path / "a.html", analysis)
    text = Page((tmp_path / "a.html").read_text()).text.lower()
    for part in (
        "starts 2020-01-01 23:45:00",
        "00:00:00 on day 2",
        "longest idioventricular run",
        "fastest tachycardia",
    ):
        assert part in text
    assert "from only" not in text


def test_families_part_the_shapes(ecg):
    family = beat_families(skecg.analyze(add_noise(ecg, "white", 15, random_state=0)))
    np.testing.assert_array_equal(family, ecg.labels == "V")


def test_twelve_leads(tmp_path):
    names = ("I", "II", "III", "aVR", "aVL", "aVF", *(f"V{k}" for k in range(1, 7)))
    x = skecg.datasets.simulate_ecg(10, fs=200, random_state=0).signal[0]
    record = skecg.Record(np.outer(np.linspace(0.5, 1.6, 12), x), 200, names, "mV")
    aVL = next(line for line in plotting.plot_twelve_leads(record).lines[5:] if line.get_xdata()[0] == 2.5)
    assert np.ptp(aVL.get_ydata() - record.signal[4, 500:1000]) < 1e-9
    strip = plotting.plot_strip(record, lead="all")
    assert tuple(label.get_text() for label in strip.get_yticklabels()) == names
    assert all(a.get_ydata().min() > b.get_ydata().max() for a, b in zip(strip.lines, strip.lines[1:12]))
    write_report(tmp_path / "a.html", skecg.analyze(record))
    for part in ("Twelve leads", "QRS axis", "ST level", "among 12 beats"):
        assert part in (tmp_path / "a.html").read_text()


def test_crowded_episodes_are_shaded_once():
    analysis = skecg.analyze(simulate_ecg(80, fs=100, random_state=0))
    starts = np.array([100, 102, 104, 4000])
    episodes = pd.DataFrame({"rhythm": "bigeminy", "start": starts, "stop": starts + 1})
    (bars,) = plotting.plot_heart_rate(replace(analysis, episodes=episodes)).collections
    edges = [path.get_extents().intervalx for path in bars.get_paths()]
    np.testing.assert_allclose(edges, [[1, 1.14], [40, 40.1]])


def test_the_gravest_finding_comes_first_and_links_to_its_strip(tmp_path):
    analysis = skecg.analyze(simulate_ecg(700, fs=100, random_state=0))
    rows = [
        ("tachycardia", 10, 110),
        ("ventricular_run", 100, 70),
        ("pause", 200, 12),
        ("ventricular_fibrillation", 300, np.nan),
    ]
    rhythms, seconds, rates = map(np.array, zip(*rows))
    spans = {"start": 100 * seconds, "stop": 100 * seconds + 500, "seconds": 5.0}
    analysis = replace(analysis, episodes=pd.DataFrame({"rhythm": rhythms, **spans, "heart_rate": rates}))
    write_report(tmp_path / "a.html", analysis)
    text = (tmp_path / "a.html").read_text()
    links = re.findall(r'<a href="#([-\w]+)">([^<]+)</a>', text)
    assert [title for _, title in links] == [
        "Ventricular fibrillation or flutter",
        "Pause",
        "Idioventricular run",
        "Tachycardia",
    ]
    for anchor, title in links:
        assert re.search(rf'id="{anchor}">\s*<h3>Longest {title.lower()}', text)
    assert hourly_table(analysis)[["vf_seconds", "pause"]].to_numpy().tolist() == [[pytest.approx(5), 5]]
