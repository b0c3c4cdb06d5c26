"""The review page, driven with mouse and keys in a browser, and what it saves."""

import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import skecg
from skecg.cli import main
from skecg.datasets import simulate_ecg
from skecg.io import read_beats
from skecg.report import write_review

MARKUP = "</script><img src=x onerror=\"document.title='run'\">"


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    if not (program := shutil.which("chromium")):
        pytest.skip("chromium is not on PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program)


@pytest.fixture
def page(browser):
    page, problems = browser.new_page(viewport={"width": 1232, "height": 760}), []
    page.on("pageerror", lambda error: problems.append(str(error)))
    page.on("console", lambda message: problems.append(message.text))
    page.on("request", lambda request: request.url.startswith(("file:", "blob:")) or problems.append(request.url))
    yield page
    page.close()
    assert not problems


def point(page, seconds, y=200):
    """Where a moment of the first ten seconds lies on the paper."""
    box = page.locator("#paper").bounding_box()
    return box["x"] + 1 + (box["width"] - 2) * seconds / 10, box["y"] + y


def dragged(page, first, last):
    page.mouse.move(*point(page, first))
    page.mouse.down()
    page.mouse.move(*point(page, last), steps=3)
    page.mouse.up()


def pressed(page, *keys):
    for key in keys:
        page.keyboard.press(key)


def saved(page, path):
    with page.expect_download() as download:
        page.keyboard.press("Control+s")
    download.value.save_as(path)
    return path


def test_a_real_record_is_corrected_and_analysed_again(page, mitdb, tmp_path, capsys):
    skecg.io.write(source := tmp_path / "119.npz", mitdb("119").crop(0, 120))
    assert main(["review", str(source), "-o", str(tmp_path)]) == 0
    record = skecg.read(source)
    before = skecg.analyze(record)
    times = before.peaks / record.fs
    page.goto((tmp_path / "119.review.html").as_uri())

    page.mouse.click(*point(page, times[0]))
    pressed(page, "s")
    page.get_by_text("Unsaved changes").wait_for()
    page.mouse.click(*point(page, times[2]))
    pressed(page, "Delete", "ArrowRight", "Delete", "Control+z")  # the second deletion is undone
    dragged(page, times[4], times[4] + 0.1)
    page.mouse.dblclick(*point(page, added := (times[5] + times[6]) / 2))
    pressed(page, "Home", "e", "e", "Shift+F")  # past the new S beat, to a V beat and all of its family
    dragged(page, times[7] - 0.2, times[8] + 0.2)
    pressed(page, "u")
    page.mouse.click(*(np.array(list(page.locator("#tachogram").bounding_box().values())[:2]) + np.array([600, 30])))
    pressed(page, "ArrowRight", *["Shift+ArrowRight"] * 12)
    page.select_option("#rhythm", "atrial_fibrillation")
    page.click("[data-action=mark]")
    beats = saved(page, tmp_path / "119.beats.csv")
    page.get_by_text("Unsaved changes").wait_for(state="detached")

    after = skecg.analyze(record, peaks=read_beats(beats, record.fs))
    expected = np.sort([*np.delete(times, [2, 4]), times[4] + 0.1, added])
    np.testing.assert_allclose(after.peaks / record.fs, expected, atol=0.015)
    assert after.labels[0] == "S"
    assert set(after.labels[7:9]) == {"Q"}
    assert after.beats.nn_ms[7:10].isna().all()
    assert np.sum(after.labels == "F") >= 0.8 * np.sum(before.labels == "V") > 10
    (episode,) = after.episodes.query("rhythm == 'atrial_fibrillation'").itertuples()
    assert episode.start / record.fs == pytest.approx(60, abs=2)
    assert np.sum((after.peaks >= episode.start) & (after.peaks <= episode.stop)) == 13
    capsys.readouterr()
    assert main(["analyze", str(source), "--beats", str(beats), "-o", str(tmp_path), "--json"]) == 0
    assert '"atrial_fibrillation": 1' in capsys.readouterr().out


@pytest.mark.parametrize("options", [{"rhythm": "afib", "heart_rate": 75}, {"pauses": [(20, 24)]}])
def test_an_episode_can_be_removed(options, page, tmp_path):
    record = simulate_ecg(60, fs=250, random_state=0, **options)
    write_review(tmp_path / "a.html", before := skecg.analyze(record))
    assert len(before.episodes) == 1
    page.goto((tmp_path / "a.html").as_uri())
    pressed(page, "p", "Delete")
    after = skecg.analyze(record, peaks=read_beats(saved(page, tmp_path / "a.csv"), 250))
    assert after.episodes.empty
    assert after.summary()["fibrillation_burden"] == 0


def test_names_stay_text_and_unsaved_work_is_not_lost_silently(page, tmp_path):
    record = replace(simulate_ecg(20, fs=1000, random_state=0), name=MARKUP, leads=(MARKUP,))
    write_review(tmp_path / "a.html", skecg.analyze(record))
    page.goto((tmp_path / "a.html").as_uri())
    assert (page.inner_text("h1"), page.locator("img").count()) == (MARKUP, 0)
    page.mouse.click(*point(page, 0.01))
    pressed(page, "ArrowRight", "v")
    asked = []
    page.on("dialog", lambda dialog: (asked.append(dialog.type), dialog.accept()))
    page.reload()
    assert asked == ["beforeunload"]


def test_a_record_that_is_too_long_asks_for_a_part(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("skecg.report._review._page.MOST_SAMPLES", 9000)
    skecg.io.write(tmp_path / "a.edf", simulate_ecg(20, fs=250, random_state=0))
    assert main(["review", str(tmp_path / "a.edf"), "-o", str(tmp_path)]) == 1
    assert "--start and --stop" in capsys.readouterr().err


def test_given_episodes_overrule_the_models():
    record = simulate_ecg(120, fs=250, rhythm="afib", heart_rate=75, random_state=0)
    table = pd.DataFrame({"rhythm": ["atrial_flutter"], "start": record.beats[[20]], "stop": record.beats[[70]]})
    found = skecg.analyze(record, peaks=record, episodes=table).episodes
    assert found[["rhythm", "start", "stop"]].to_numpy().tolist() == table.to_numpy().tolist()
    with pytest.raises(ValueError, match="'flutter' is not a rhythm"):
        skecg.analyze(record, peaks=record, episodes=table.assign(rhythm="flutter"))
    with pytest.raises(ValueError, match="not in the record"):
        skecg.analyze(record, peaks=record, episodes=table.assign(stop=10**6))
