import os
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
from skecg.datasets import add_noise
from skecg.denoising import AdaptiveFilter, WaveletDenoiser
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
    for heading in ("not a diagnosis", "Signal quality", "Heart rate", "Episodes", "Typical beats", "QTc", "RMSSD"):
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
