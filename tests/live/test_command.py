import io
import json
import signal
import subprocess
import sys

import numpy as np
import pytest

import skecg
from skecg.cli import main
from skecg.denoising import AdaptiveFilter, IIRFilter

TRUTH = skecg.datasets.simulate_ecg(12, fs=250, heart_rate=60, random_state=0)
X = TRUTH.signal[0].round(4)
LINES = [str(value).encode() for value in X]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    skecg.io.save_pipeline("filter.skecg", IIRFilter(fs=250, zero_phase=False).fit(X))

    def command(text, data, code=0):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
        assert main(["stream", *text.split()]) == code
        out, err = capsys.readouterr()
        return [json.loads(line) for line in out.splitlines()], err

    return command


def signal_of(updates):
    return np.concatenate([np.array(update["signal"], dtype=float) for update in updates], axis=-1)


def test_garbled_lines_are_lost_samples_and_the_beats_keep_their_times(run):
    lines = LINES.copy()
    garbled = [b"\xff\xfe0.1", b"0.1.2", b"inf", b"1e300", b"0.1 0.2", b"\x1b[2J", b"9" * 200_000]
    lines[400:2500:300] = garbled
    updates, err = run("--fs 250", b"\r\n".join([b"Sensor ready", b"ecg", *lines]))
    np.testing.assert_array_equal(np.flatnonzero(np.isnan(signal_of(updates))), np.arange(400, 2500, 300))
    np.testing.assert_allclose([peak for u in updates for peak in u["peaks"]], TRUTH.beats, atol=2)
    assert (updates[-1]["stop"], round(updates[-1]["heart_rate"], -1)) == (3000, 60)
    assert "7 of 3000 lines" in err
    assert "\x1b" not in err


@pytest.mark.parametrize("form", ["{},{},{}", "{}\t{}\t{}", "{} {}  {}", "{}, {}, {},", "{};{};{}"])
def test_columns_after_half_a_line(run, form):
    text = "\n".join(["7"] + [form.format(i, value, -value) for i, value in enumerate(X)])
    updates, _ = run("--pipeline filter.skecg --leads 1,2", (text.replace(".", ",") if ";" in form else text).encode())
    expected = IIRFilter(fs=250, zero_phase=False).fit_transform(np.append(np.nan, X))
    np.testing.assert_allclose(signal_of(updates), [expected, -expected], atol=1e-5)


def test_a_saved_canceller_takes_its_reference_from_a_column(run, rng):
    noise = rng.normal(size=len(X)).round(4)
    record = skecg.Record(X + noise, 250, auxiliary={"acc": skecg.Record(noise, 250)})
    skecg.io.save_pipeline("cancel.skecg", step := AdaptiveFilter(fs=250, reference="acc").fit(record))
    text = "\n".join(f"{a},{b}" for a, b in zip(noise, X + noise))
    updates, _ = run("--pipeline cancel.skecg --auxiliary acc=0", text.encode())
    np.testing.assert_allclose(signal_of(updates), step.transform(record).signal[0], atol=1e-5)


@pytest.mark.parametrize(
    ("text", "data", "message"),
    [
        ("", b"1", "fs is missing"),
        ("--fs 250", b"", "no samples"),
        ("--fs 250", b"only\ntext\n", "no samples"),
        ("--fs 250 --delay 0.1", b"1", "too short"),
        ("--fs 250 --leads II", b"1", "positions"),
    ],
)
def test_errors(run, text, data, message):
    updates, err = run(text, data, 1)
    assert (updates, message in err) == ([], True)


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGINT")
def test_lines_come_while_the_input_is_open_and_an_interrupt_gives_the_rest():
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    command = [sys.executable, "-m", "skecg", "stream", "--fs", "250", "--no-signal"]
    with subprocess.Popen(command, **pipes, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)) as process:
        process.stdin.write(b"\n".join(LINES[:250]) + b"\n")
        process.stdin.flush()
        first = json.loads(process.stdout.readline())
        process.send_signal(signal.SIGINT)
        rest = json.loads(process.stdout.read())
        assert (process.wait(), process.stderr.read()) == (130, b"skecg: interrupted\n")
    assert (first["start"], first["stop"], rest["stop"], "signal" in rest) == (0, rest["start"], 250, False)
