"""Which leads are off, flat or buried in noise."""

import numpy as np

from skecg._engine.context import RecordContext
from skecg._engine.features.amplitudes import frame_swings, frames_at, qrs_heights
from skecg._engine.quality.faults import window_edges
from skecg._engine.quality.inputs import quality_inputs
from skecg._engine.quality.windows import MOSTLY, lead_reliability
from skecg.dsp._types import Array

_LEAST_FOR_A_LEAD = 0.4  # lower, since a lead with small complexes still serves beside the others
_FEWEST_COMPARED_LEADS = 6
_LOW_VOLTAGE_SHARES = (0.15, 1.0)  # of the leads' usual QRS complex; a lead that is off shows less
_SWAMPING_SIZE = 29.0  # times the QRS complexes, as when an electrode lifts
_SWAMPED_COUNT = 1.5  # such a window also spoils the baseline of its neighbours


def unusable_windows(context: RecordContext) -> Array:
    """How much each usual window counts against each lead, shape (n_leads, n_windows): 1 if it shows no beats."""
    leads = [context.in_lead(lead) for lead in range(len(context.signal))]
    lost = np.array([lead.per_lead(lead_reliability).times < _LEAST_FOR_A_LEAD for lead in leads])
    swamped = np.array([lead.per_lead(quality_inputs)["size_most"] > np.log(_SWAMPING_SIZE) for lead in leads])
    if len(leads) >= _FEWEST_COMPARED_LEADS and len(context.peaks) and lost.any():
        # A lead at right angles to the heart's axis shows little, and is neither off nor buried.
        usual = np.median(np.nan_to_num([lead.per_lead(qrs_heights) for lead in leads]))
        firsts = frames_at(context, window_edges(context)[:-1])
        sizes = np.array([np.maximum.reduceat(lead.per_lead(frame_swings), firsts) for lead in leads])
        lost &= ~((sizes > _LOW_VOLTAGE_SHARES[0] * usual) & (sizes < _LOW_VOLTAGE_SHARES[1] * usual))
    return np.maximum(lost, _SWAMPED_COUNT * swamped)


def usable_leads(context: RecordContext) -> list[int]:
    """The leads that show the beats for most of the record."""
    shares = np.average(context.over_leads(unusable_windows), axis=1, weights=np.diff(window_edges(context)))
    return np.flatnonzero(shares <= MOSTLY).tolist()
