import numpy as np
import pytest

from skecg.datasets import simulate_ecg
from skecg.io import read_intervals, write_intervals

RR = np.round(0.8 + 0.05 * np.sin(np.arange(300.0)), 3)
ROWS = list(zip(np.cumsum(RR), RR))
LAYOUTS = {
    "milliseconds": [f"{1000 * rr:.0f}" for rr in RR],
    "seconds": [f"{rr}" for rr in RR],
    "decimal commas": ["RR (s)", *(f"{rr}".replace(".", ",") for rr in RR)],
    "times and intervals": [f"{t:.3f}\t{rr}" for t, rr in ROWS],
    "a spreadsheet": [
        "Subject 4",
        "",
        "time;RR [ms];HR",
        *(f"{t:.3f};{1000 * rr:.0f};{60 / rr:.1f}".replace(".", ",") for t, rr in ROWS),
    ],
    "numbered": ["beat,ibi_ms", *(f"{i},{1000 * rr:.0f}" for i, rr in enumerate(RR))],
    "stamped packets": [
        "Phone timestamp;RR-interval [ms]",
        *(f"2024-03-01T10:{int(t + 1) // 60:02}:{int(t + 1) % 60:02}.120;{1000 * rr:.0f}" for t, rr in ROWS),
    ],
}


def written(tmp_path, lines, encoding="utf-8"):
    (path := tmp_path / "rr.txt").write_text("\r\n".join(lines), encoding=encoding)
    return path


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(tmp_path, layout, encoding):
    np.testing.assert_allclose(read_intervals(written(tmp_path, LAYOUTS[layout], encoding)), RR)


@pytest.mark.parametrize("layout", ["times and intervals", "stamped packets"])
def test_lost_beats_keep_their_time(tmp_path, layout):
    got = read_intervals(written(tmp_path, LAYOUTS[layout][:100] + LAYOUTS[layout][110:]))
    assert np.isnan(got).sum() == pytest.approx(10, abs=1)
    np.testing.assert_allclose(got[-100:], RR[-100:])


@pytest.mark.parametrize("units", ["s", "ms"])
def test_what_is_written_comes_back(tmp_path, units):
    rr = np.where(np.arange(300) == 7, np.nan, RR + 1e-5)
    write_intervals(tmp_path / "rr.txt", rr, units=units)
    np.testing.assert_allclose(read_intervals(tmp_path / "rr.txt"), rr, atol=1e-6)
    with pytest.raises(FileExistsError):
        write_intervals(tmp_path / "rr.txt", rr)
    with pytest.raises(ValueError, match="milliseconds"):
        write_intervals(tmp_path / "other.txt", 1000 * RR)


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ([f"{60 / rr:.0f}" for rr in RR], "no person's interval"),
        (["HR", *(f"{600 / rr:.0f}" for rr in RR)], "samples or heart rates"),
        (
            [f"{2000 + 400 * v:.0f}" for v in simulate_ecg(10, fs=130, random_state=0).signal[0]],
            "samples or heart rates",
        ),
        (["time,ECG", *(f"{t},{rr}" for t, rr in ROWS)], "holds an ECG"),
        (["RR raw,RR corrected", *(f"{rr},{rr}" for rr in RR)], "column="),
        (["RR (s)", *LAYOUTS["milliseconds"]], "no heart has"),
        ([*LAYOUTS["milliseconds"][:9], "8l2", *LAYOUTS["milliseconds"]], "line 10 has '8l2'"),
    ],
)
def test_what_may_be_something_else_is_refused(tmp_path, lines, cause):
    with pytest.raises(ValueError, match=cause):
        read_intervals(written(tmp_path, lines))


def test_units_and_column_settle_doubt(tmp_path):
    path = written(tmp_path, ["a,b", *(f"{100 * rr:.1f},{rr}" for rr in RR)])
    np.testing.assert_allclose(read_intervals(path, column="a", units="ms"), RR / 10)
