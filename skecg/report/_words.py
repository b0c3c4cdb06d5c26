"""What the pages call each rhythm and finding."""

from typing import Any

import pandas as pd

from skecg._engine.rhythm.episodes import TACHYCARDIA_BPM

# The gravest first.
_TITLES = {
    "ventricular_fibrillation": "Ventricular fibrillation or flutter",
    "ventricular_run": "Ventricular run",
    "pause": "Pause",
    "atrial_fibrillation": "Atrial fibrillation",
    "atrial_flutter": "Atrial flutter",
    "idioventricular": "Idioventricular run",
    "supraventricular_run": "Supraventricular run",
    "bigeminy": "Bigeminy",
    "trigeminy": "Trigeminy",
    "paced": "Paced rhythm",
    "bradycardia": "Bradycardia",
    "tachycardia": "Tachycardia",
}
RHYTHM_TITLES = {name: title for name, title in _TITLES.items() if name != "idioventricular"}
FINDING_TITLES = {
    "limb_lead_reversal": "Arm electrodes probably swapped",
    "left_bundle_branch_block": "Left bundle branch block",
    "right_bundle_branch_block": "Right bundle branch block",
    "wide_qrs": "Wide QRS complex",
    "long_qt": "Long QT interval",
    "first_degree_av_block": "First-degree AV block",
    "left_axis_deviation": "Left axis deviation",
    "right_axis_deviation": "Right axis deviation",
}


def episodes_by_title(analysis: Any) -> dict[str, pd.DataFrame]:
    """The episodes of each rhythm, the gravest first. A slow ventricular run is called idioventricular."""
    table = analysis.episodes
    names = table.rhythm.mask(
        (table.rhythm == "ventricular_run") & (table.heart_rate < TACHYCARDIA_BPM), "idioventricular"
    )
    order = [name for name in dict.fromkeys([*_TITLES, *names]) if (names == name).any()]
    return {_TITLES.get(name, name.replace("_", " ").capitalize()): table[names == name] for name in order}
