"""Conduction, axis and QT by the criteria of the AHA, ACCF and HRS (Surawicz et al., 2009; Rautaharju et al., 2009)."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from skecg._engine.waves.global_intervals import UsualBeat, arm_lead_likeness, arms_are_swapped
from skecg.dsp._types import Array

_BLOCK_QRS_MS = 120
_INCOMPLETE_QRS_MS = 110
_LONG_PR_MS = 200
_LEFT_AXIS_DEGREES = -30
_RIGHT_AXIS_DEGREES = 90
_LONG_QTC_MS = 460  # the limit for women; that for men is 10 ms lower, but a record does not say which applies
_WIDE_S_MS = 40
_LATE_R_PEAK_MS = 60  # from the onset of the QRS complex, in the left chest leads
_TERMINAL_MS = 50  # at the end of the QRS complex, where a delayed ventricle shows
_NEGLIGIBLE_SHARE = 0.08  # of a complex's height


class Finding(NamedTuple):
    """A row of ``Analysis.findings``."""

    finding: str
    measure: str
    value: float
    basis: str


def _complex(beat: UsualBeat, lead: str) -> Array | None:
    """A lead's QRS complex against its onset, as a share of its height."""
    x = beat.wave(lead, "qrs_on", "qrs_off")
    if x is None or not np.ptp(x) > 0:
        return None
    return (-1 if lead == "i" and arms_are_swapped(beat) else 1) * x / np.ptp(x)


def _final_s_ms(x: Array, ms: float) -> float:
    """The length of the S wave that ends a complex; 0 if it ends in another wave."""
    significant = np.flatnonzero(np.abs(x) > _NEGLIGIBLE_SHARE)
    if not len(significant) or x[significant[-1]] > 0:
        return 0.0
    return ms * (len(x) - 1 - np.flatnonzero(x[: significant[-1]] >= 0).max(initial=0))


def _bundle_branch_block(beat: UsualBeat) -> tuple[str, str] | None:
    """Which bundle the shape of a wide complex points to, and why."""
    v1, ms = _complex(beat, "v1"), beat.sample_ms
    lateral = [x for lead in ("i", "v5", "v6") if (x := _complex(beat, lead)) is not None]
    if v1 is None or not lateral:
        return None
    terminal, s_ms = slice(-round(_TERMINAL_MS / ms), None), max(_final_s_ms(x, ms) for x in lateral)
    if v1[terminal].mean() > _NEGLIGIBLE_SHARE and s_ms > _WIDE_S_MS:
        return "right_bundle_branch_block", f"a final R wave in V1, and an S wave of {s_ms:.0f} ms in I, V5 or V6"
    peak_ms = max((ms * x.argmax() for x in lateral if x.mean() > 0), default=0)
    if v1.mean() < 0 and v1[terminal].mean() < 0 and peak_ms > _LATE_R_PEAK_MS and lateral[0][terminal].mean() > 0:
        return (
            "left_bundle_branch_block",
            f"a negative complex in V1, and an R peak after {peak_ms:.0f} ms in I, V5 or V6",
        )
    return None


def _findings(beat: UsualBeat, row: dict[str, float], is_paced: bool, is_irregular: bool) -> Iterator[Finding]:
    if arms_are_swapped(beat):
        basis = "Lead I is the mirror image of V6, as when the arm electrodes are swapped, or in dextrocardia"
        yield Finding("limb_lead_reversal", "correlation", arm_lead_likeness(beat), basis)
    # In whole numbers, as they are shown.
    qrs, axis, pr, qtc = np.round([row[name] for name in ("qrs_ms", "qrs_axis", "pr_ms", "qtc_fridericia_ms")]).tolist()
    block = _bundle_branch_block(beat) if qrs >= _INCOMPLETE_QRS_MS and not is_paced else None
    if qrs >= _BLOCK_QRS_MS:
        name, shape = (block[0], f", with {block[1]}") if block else ("wide_qrs", "")
        yield Finding(name, "qrs_ms", qrs, f"QRS {qrs:.0f} ms, at least {_BLOCK_QRS_MS}{shape}")
    elif block and block[0] == "right_bundle_branch_block":
        yield Finding(block[0], "qrs_ms", qrs, f"Incomplete, since the QRS is {qrs:.0f} ms, with {block[1]}")
    if is_paced:  # a pacemaker sets the other figures
        return
    # A wide complex lengthens the QT interval by itself, and no correction holds at an irregular rate.
    if qtc >= _LONG_QTC_MS and qrs < _BLOCK_QRS_MS and not is_irregular:
        yield Finding("long_qt", "qtc_fridericia_ms", qtc, f"QTc {qtc:.0f} ms by Fridericia, at least {_LONG_QTC_MS}")
    if pr > _LONG_PR_MS and not is_irregular:
        yield Finding("first_degree_av_block", "pr_ms", pr, f"PR {pr:.0f} ms, over {_LONG_PR_MS}")
    if -90 <= axis < _LEFT_AXIS_DEGREES:
        yield Finding("left_axis_deviation", "qrs_axis", axis, f"QRS axis {axis:.0f}°, left of {_LEFT_AXIS_DEGREES}°")
    if axis > _RIGHT_AXIS_DEGREES:
        yield Finding(
            "right_axis_deviation", "qrs_axis", axis, f"QRS axis {axis:.0f}°, right of {_RIGHT_AXIS_DEGREES}°"
        )


@cache
def _empty_table() -> pd.DataFrame:
    """pandas takes milliseconds to build it."""
    return pd.DataFrame(columns=Finding._fields).astype({"value": float})


def no_findings() -> pd.DataFrame:
    """The empty table."""
    return _empty_table().copy()


def findings_table(beat: UsualBeat, intervals: dict[str, float], *, is_paced: bool, is_irregular: bool) -> pd.DataFrame:
    """``is_irregular`` stands for atrial fibrillation or flutter."""
    rows = list(_findings(beat, intervals, is_paced, is_irregular))
    return pd.DataFrame(rows) if rows else no_findings()
