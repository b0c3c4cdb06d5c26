import gc
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numba
import numpy as np
import pandas as pd
import pytest
import wfdb

import skecg
from skecg.cli import main
from skecg.cli._start_up import seldom_collecting
from skecg.datasets import add_noise, simulate_ecg
from skecg.io import load_pipeline, write
from skecg.metrics import snr

TRUTH = [simulate_ecg(30, fs=200, ventricular=0.1, random_state=seed) for seed in range(3)]
NAMES = ["a.csv", "b.edf", "night/c.hea"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, record in zip(NAMES, TRUTH):
        write(f"in/{name}", add_noise(record, "white", 12, random_state=0))


@pytest.fixture
def run(capsys):
    def command(text, code=0):
        assert main([*text.split(), "--json"]) == code
        out, err = capsys.readouterr()
        return [json.loads(line) for line in out.splitlines()], err

    return command


def test_info(run, capsys):
    assert [(row["input"], row["fs"], row["duration_s"]) for row in run("info in")[0]] == [
        (f"in/{n}", 200, 30) for n in NAMES
    ]
    main(["info", "in/night/c.dat"])
    assert capsys.readouterr().out == "in/night/c.hea: II; mV; 200 Hz, 30.0 s, 6,000 samples, 0 missing\n"


@pytest.mark.parametrize("kind", ["csv", "edf", "wfdb", "npz"])
def test_clean(kind, run):
    for row, truth in zip(run(f"clean in -o out --format {kind}")[0], TRUTH, strict=True):
        assert snr(truth, skecg.read(row["output"])) > 18


def test_beats_and_analyze(run):
    run("beats in -o out --labels")
    run("beats in -o out --format wfdb")
    table = pd.read_csv("out/night/c.beats.csv")
    assert table.label.tolist() == TRUTH[2].labels.tolist()
    np.testing.assert_array_equal(wfdb.rdann("out/night/c", "qrs").sample, table["sample"])
    (summary,), _ = run("analyze in/a.csv")
    assert summary["n_beats"] == len(TRUTH[0].beats)
    assert "not a diagnosis" in Path("a.html").read_text()


def test_one_bad_file_stops_nothing_and_a_rerun_skips_what_is_done(run):
    Path("in/bad.txt").write_text("1\n5\n2\n")
    rows, err = run("beats in -o in", 1)
    assert [row["status"] for row in rows] == ["done", "done", "failed", "done"]
    assert err == "skecg: in/bad.txt: it does not state its sampling rate; pass --fs in Hz.\n"
    Path("in/bad.txt").unlink()
    write("in/b.edf", TRUTH[0], overwrite=True)
    assert [row["status"] for row in run("beats in -o in")[0]] == ["skipped", "done", "skipped"]
    assert [row["status"] for row in run("beats in -o in --labels")[0]] == ["done"] * 3


def test_other_peoples_files_are_not_replaced(run):
    run("beats in/a.csv")
    Path("a.beats.csv").write_text("edited")
    Path("b.beats.csv").write_text("mine")
    assert run("beats in/a.csv in/b.edf", 1)[1].count("--overwrite") == 2
    assert (Path("a.beats.csv").read_text(), Path("b.beats.csv").read_text()) == ("edited", "mine")
    write("in/a.clean.csv", TRUTH[0])
    assert "is an input" in run("clean in -o in --overwrite", 1)[1]
    write("other/a.csv", TRUTH[0])
    assert "would both be written" in run("clean in/a.csv other/a.csv", 1)[1]


def test_a_killed_batch_resumes(run):
    for index in range(12):
        write(f"many/{index:02}.npz", simulate_ecg(120, fs=200, random_state=index))
    with subprocess.Popen(
        [sys.executable, "-m", "skecg", "clean", "many", "-o", "out"], stdout=subprocess.PIPE
    ) as process:
        process.stdout.readline()
        process.kill()
    rows, _ = run("clean many -o out")
    assert (rows[0]["status"], rows[-1]["status"]) == ("skipped", "done")
    assert all(skecg.read(row["output"]).duration == 120 for row in rows)


@pytest.mark.parametrize("references", ["", "--clean truth"])
def test_tune_saves_a_pipeline_that_clean_applies(references, run):
    for name, record in zip(NAMES, TRUTH):
        write(Path("truth", name).with_suffix(".npz"), record)
    (result,), _ = run(f"tune in -o tuned.skecg --trials 3 --scoring prd {references}")
    assert 0 < result["best_score"] <= result["initial_score"]
    run("clean in/a.csv --pipeline tuned.skecg --format npz")
    np.testing.assert_array_equal(
        skecg.read("a.clean.npz").signal, load_pipeline("tuned.skecg").transform(skecg.read("in/a.csv")).signal
    )
    write("fast.npz", simulate_ecg(fs=500))
    assert "sampled at 500 Hz" in run("clean fast.npz --pipeline tuned.skecg", 1)[1]


@pytest.mark.parametrize(
    "command",
    ["info missing.csv", "clean in --pipeline in/a.csv", "tune in -o in/a.csv --overwrite", "info in/a.csv --fs 0"],
)
def test_errors_are_one_line(command, run):
    assert run(command, 1)[1].count("\n") == 1


def test_bad_arguments_exit_with_2(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["beats", "in", "--format", "xml"])
    assert capsys.readouterr().err.count("\n") == 1


def test_a_file_name_cannot_steer_the_terminal(capsys):
    write("odd/\x1b[2J.npz", TRUTH[0])
    main(["info", "odd"])
    assert capsys.readouterr().out.startswith(r"odd/\x1b[2J.npz")


def test_progress_shows_on_a_terminal():
    pty, termios = pytest.importorskip("pty"), pytest.importorskip("termios")
    reader, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    subprocess.run(
        [sys.executable, "-m", "skecg", "info", "in"], stderr=terminal, stdout=subprocess.DEVNULL, check=True
    )
    assert b"0/3" in os.read(reader, 9999)


@pytest.mark.parametrize("source", ["simulated", "MIT-BIH"])
def test_demo(source, request, run):
    request.getfixturevalue("no_data" if source == "simulated" else "real_data")
    (result,), _ = run("demo --trials 4")
    assert result["data"].startswith(source)
    assert result["denoising"]["Tuned Pipeline"]["snr"] > 10
    assert result["beat_f1"] > 0.99
    assert Path("skecg-demo.png").read_bytes().startswith(b"\x89PNG")


def test_a_folder_run_passes_over_nothing_in_silence(run):
    Path("in/night/whole.hea").write_text("whole/2 1 200\nc 6000\nc 6000\n")
    Path("in/cart.scp").write_bytes(bytes(99))
    Path("in/odd.xyz").write_bytes(bytes(range(99)))
    Path("in/notes.pdf").write_bytes(b"%PDF-")
    rows, err = run("info in", 1)
    assert {Path(row["input"]).name: row["status"] for row in rows} == {
        **dict.fromkeys(["a.csv", "b.edf", "whole.hea"], "done"),
        **dict.fromkeys(["cart.scp", "odd.xyz"], "failed"),
    }
    assert "SCP-ECG" in err
    assert "no recordings: notes.pdf" in err


def test_corrected_beats_change_the_report_and_the_table(run):
    Path("in/=bad.txt").write_text("1\n5\n2\n")
    Path("in/night/c.hea").unlink(), Path("in/night/c.dat").unlink()
    os.chdir("in")
    run("analyze . -o out", 1)
    table = pd.read_csv("out/summary.csv")
    assert table.input.tolist() == ["'=bad.txt", "a.csv", "b.edf"]
    assert table["classes.V"][1:].tolist() == [np.sum(record.labels == "V") for record in TRUTH[:2]]

    run("beats a.csv b.edf --labels -o beats")
    assert [row["status"] for row in run("analyze a.csv b.edf -o out --beats beats")[0]] == ["done", "done"]
    pd.read_csv("beats/a.beats.csv").assign(label="N")[1:].to_csv("beats/a.beats.csv", index=False)
    assert [row["status"] for row in run("analyze a.csv b.edf -o out --beats beats")[0]] == ["done", "skipped"]
    assert pd.read_csv("out/summary.csv").loc[0, ["n_beats", "classes.V"]].tolist() == [len(TRUTH[0].beats) - 1, 0]
    assert "classes were given" in Path("out/a.html").read_text()


def test_episodes_are_exported(run):
    write("pairs.npz", simulate_ecg(30, fs=200, rhythm="bigeminy", random_state=0))
    run("beats pairs.npz --episodes --format wfdb")
    assert "(B" in wfdb.rdann("pairs", "qrs").aux_note
    assert "--format edf" in run("beats pairs.npz --episodes", 1)[1]


@pytest.mark.skipif(not Path("/proc/self/task").exists(), reason="finds the workers through Linux's /proc")
def test_workers_stop_when_their_parent_is_killed():
    for index in range(12):
        write(f"many/{index:02}.npz", TRUTH[0])

    def alive(pid):
        try:
            return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
        except OSError:
            return False

    command = [sys.executable, "-m", "skecg", "analyze", "many", "-o", "out", "--jobs", "2"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        process.stdout.readline()
        workers = [
            pid for file in Path(f"/proc/{process.pid}/task").glob("*/children") for pid in file.read_text().split()
        ]
        process.kill()
    assert len(workers) >= 2
    deadline = time.monotonic() + 30
    while any(map(alive, workers)) and time.monotonic() < deadline:
        time.sleep(0.1)
    assert not any(map(alive, workers))


@pytest.mark.parametrize("terminal", [True, False])
def test_a_terminal_is_told_of_compiling(monkeypatch, capsys, terminal):
    from skecg.cli._start_up import telling_of_compiling

    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    with telling_of_compiling():
        assert [numba.njit(lambda x: x + 1)(value) for value in (1, 1.5)] == [2, 2.5]
    assert capsys.readouterr().err.count("compiling") == terminal


def test_an_animal_needs_its_range(run):
    write(
        "mouse.edf", add_noise(simulate_ecg(10, fs=2000, heart_rate=600, random_state=0), "white", 25, random_state=0)
    )
    assert "--heart-rate-range" in run("beats mouse.edf")[1]
    (summary,), err = run("analyze mouse.edf --heart-rate-range 300,800")
    assert (round(summary["heart_rate"], -1), summary["fibrillation_burden"], err) == (600, None, "")
    assert "predict nothing" in Path("mouse.html").read_text()


def test_a_second_process_compiles_what_an_analysis_needs(tmp_path):
    """Had it compiled for other types, the analysis would add a second version of a kernel."""
    script = """
from skecg.cli import _start_up
from skecg.dsp import _marks, _waves
from skecg.dsp._machinery import convolution
assert _start_up._cache_is_empty()
_start_up._compile()
assert not _start_up._cache_is_empty()
kernels = convolution.convolve, _marks._deflections, _marks._elect, _waves._fill_spans, _waves._extremes
assert all(len(kernel.signatures) == 1 for kernel in kernels)
import skecg
skecg.analyze(skecg.datasets.simulate_ecg(10, fs=360, random_state=0))
assert all(len(kernel.signatures) == 1 for kernel in kernels)
"""
    subprocess.run([sys.executable, "-c", script], env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, check=True)


def test_a_command_runs_though_the_second_process_cannot_start(run, monkeypatch):
    monkeypatch.setattr("skecg.cli._start_up._cache_is_empty", lambda: True)
    monkeypatch.setattr(sys, "executable", "no-such-python")
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    write("strip.edf", simulate_ecg(10, fs=250, heart_rate=60, random_state=0))
    assert run("beats strip.edf")[0][0]["n_beats"] == 10


@pytest.mark.parametrize(("command", "spared"), [("beats", "pandas"), ("clean", "pandas"), ("analyze", "scipy.stats")])
def test_commands_start_without_the_slowest_imports(tmp_path, command, spared):
    write(tmp_path / "strip.edf", simulate_ecg(10, fs=250, random_state=0))
    script = f"""
import sys
from skecg.cli import main
from skecg.cli._start_up import seldom_collecting
assert main(["{command}", "strip.edf"]) == 0
assert not {{"sklearn", "{spared}"}} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)


def test_only_the_first_search_for_garbage_is_put_off():
    usual = gc.get_threshold()
    with seldom_collecting():
        assert gc.get_threshold() > usual
        gc.collect()
        assert gc.get_threshold() == usual
