"""Where on its QRS complex each beat is marked."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from skecg.dsp._beats import beat_windows, unit_rows
from skecg.dsp._machinery.compiling import kernel
from skecg.dsp._running import sums_around
from skecg.dsp._types import Array

# A beat's tallest peaks, and as many of its deepest troughs, are kept as places for its mark.
_EACH_WAY = 2
# Of those, any with this share of the largest one's height may be chosen.
_RIVAL_SHARE = 0.25
# A deflection at the edge of the search loses this share of its height.
_EDGE_COST = 0.4
_REFERENCES = 32
_ALIKE = 0.75  # the correlation from which one beat has a vote on another's mark
_SAME = 0.85  # and from which it has its full vote
_BEATS_A_BLOCK = 4096
_TIMING_NEIGHBOURS = 24  # beats on either side, against whose mean a beat is timed
_TIMING_CORRELATION = 0.6  # the least that it must have with that mean


@kernel
def _deflections(
    x: Array, peaks: Array, reach: int, smooth: int, local: Array, turns: Array, heights: Array, places: Array
) -> None:
    """The highest peaks (row 0) and deepest troughs (row 1) near each beat, against the signal on its flanks."""
    last = len(x) - 1
    for b in range(len(peaks)):
        base = 0.0
        for k in range(reach, 2 * reach):
            base += x[np.uint64(max(0, peaks[b] - k))] + x[np.uint64(min(last, peaks[b] + k))]
        for k in range(2 * reach + 1):
            local[k] = -base / (2 * reach)
        for j in range(-smooth, smooth + 1):
            for k in range(2 * reach + 1):
                local[k] += x[np.uint64(min(last, max(0, peaks[b] - reach + k + j)))] / (2 * smooth + 1)
        # Noise turns at random, so turns too small to be a rival are passed over without a branch.
        count, top = 0, 0.0
        for k in range(1, 2 * reach):
            is_turn = (local[k] - local[k - 1]) * (local[k] - local[k + 1]) > 0
            top = max(top, is_turn * (local[k] if local[k] > local[k - 1] else -local[k]))
        for k in range(1, 2 * reach):
            turns[count], rise = k, local[k] - local[k - 1]
            tall = abs(local[k]) > (1 - _EDGE_COST) * _RIVAL_SHARE * top
            count += tall & (rise != 0) & (rise * (local[k] - local[k + 1]) >= 0)
        for turn in range(count):
            k = turns[turn]
            end = k
            while end < 2 * reach - 1 and local[end + 1] == local[k]:  # a clipped top counts from its middle
                end += 1
            if (local[k] - local[k - 1]) * (local[k] - local[end + 1]) > 0:
                side = 0 if local[k] > local[k - 1] else 1
                middle = (k + end) // 2
                height = local[k] * (1 - 2 * side) * (1 - _EDGE_COST * ((middle - reach) / reach) ** 2)
                place = min(last, max(0, peaks[b] - reach + middle))
                for rank in range(_EACH_WAY):
                    if height > heights[b, side, rank]:
                        heights[b, side, rank], height = height, heights[b, side, rank]
                        places[b, side, rank], place = place, places[b, side, rank]


def _candidates(x: Array, peaks: Array, fs: float) -> tuple[Array, Array, Array]:
    """Each beat's main deflection; and the heights and places of its candidates, shape (n_beats, 2 * _EACH_WAY)."""
    reach = max(2, round(0.07 * fs))
    heights = np.zeros((len(peaks), 2, _EACH_WAY))
    places = np.repeat(peaks, 2 * _EACH_WAY).reshape(heights.shape)
    _deflections(
        x, peaks, reach, int(0.002 * fs), np.empty(2 * reach + 1), np.empty(2 * reach, np.int64), heights, places
    )
    up, down = heights[:, :, 0].T
    favour = 1.6 if np.mean(up >= down) >= 0.5 else 1 / 1.6
    main = np.where(favour * up >= down, places[:, 0, 0], places[:, 1, 0])
    return main, heights.reshape(len(peaks), -1), places.reshape(len(peaks), -1)


def main_deflections(x: Array, peaks: Array, fs: float) -> Array:
    """Move each beat to its largest deflection; where R and S are of a size, to the lead's usual one."""
    return _candidates(x, peaks, fs)[0] if len(peaks) else peaks


@kernel
def _elect(choices: Array, places: Array, references: Array, settling: bool, out: Array) -> None:
    """For each beat, the choice of mark at which most references look like it.

    While ``settling`` the beats are the references, and each takes up its choice at once, so that a tie ends one way.
    """
    for beat in range(len(out)):
        most = 0.0
        for choice in range(choices.shape[1]):
            if choice and places[beat, choice] == places[beat, 0]:
                continue
            votes, own = 0.0, choices[beat, choice]
            for other in range(len(references)):
                correlation = np.float32(0)
                for k in range(len(own)):
                    correlation += own[k] * references[other, k]
                if correlation > _ALIKE and not (settling and other == beat):
                    votes += min(np.float64(correlation), _SAME) - _ALIKE + 0.05 * np.float64(correlation)
            if votes > most:
                out[beat], most = choice, votes
        if settling:
            for k in range(references.shape[1]):
                references[beat, k] = choices[beat, out[beat], k]


def beat_marks(x: Array, peaks: Array, fs: float) -> Array:
    """Move each beat to a main deflection, and all beats of one shape to the same one.

    Where R and S, or R and R', are of a size, the larger changes with each breath, and a mark that hopped between
    them would inflate HRV. So a beat with a choice takes the point at which beats that look like it are marked.
    """
    if not len(peaks):
        return peaks
    marks, heights, places = _candidates(x, peaks, fs)
    rivals = heights > _RIVAL_SHARE * heights.max(axis=1, keepdims=True)
    places = np.column_stack([marks, np.where(rivals, places, marks[:, None])])
    undecided = np.ptp(places, axis=1) > 0
    if not undecided.any():
        return marks
    offsets = np.round(np.linspace(-0.09, 0.09, 24) * fs).astype(np.int64)

    def shapes(beats: Array) -> Array:
        windows = x.take(places[beats].reshape(-1, 1) + offsets, mode="clip")
        return unit_rows(windows).astype(np.float32).reshape(len(beats), -1, len(offsets))

    # Beats are sampled by the kind of choice that they have, so that a rare kind is seen and a settled one is skipped.
    upright = marks == places[:, 1]
    kind = undecided * (1 + upright + 2 * np.where(upright, rivals[:, 1], rivals[:, -1]))
    kinds = [np.flatnonzero(kind == number) for number in range(1, 5)]
    samples = [beats[:: len(beats) // _REFERENCES + 1] for beats in kinds]
    # The references are spread evenly, since it is the majority of all beats that should win.
    even = np.arange(0, len(marks), len(marks) // (2 * _REFERENCES) + 1)
    voters = np.union1d(even, np.concatenate([some[:: _REFERENCES // 4] for some in samples]))
    choices, chosen = shapes(voters), np.zeros(len(voters), dtype=np.int64)
    references = choices[:, 0].copy()
    for _ in range(2):
        _elect(choices, places[voters], references, True, chosen)

    def elected(beats: Array) -> Array:
        chosen = np.zeros(len(beats), dtype=np.int64)
        _elect(shapes(beats), places[beats], references, False, chosen)
        return places[beats, chosen]

    for beats, some in zip(kinds, samples):
        if len(beats) and np.any(elected(some) != marks[some]):
            for block in np.array_split(beats, len(beats) // _BEATS_A_BLOCK + 1):
                marks[block] = elected(block)
    return marks


def fine_shifts(x: Array, peaks: Array, fs: float) -> Array:
    """Samples and fractions from each of ``peaks`` to where it best matches its neighbours; NaN where it does not."""
    half, slack, rows = round(0.06 * fs), round(0.02 * fs), np.arange(len(peaks))
    windows = sliding_window_view(beat_windows(x, peaks, half + slack, half + slack + 1), 2 * half + 1, axis=1)
    # The beat's own share stays in: among few beats, the mean of the others would lean away from it.
    usual = sums_around(unit_rows(windows[:, slack]), rows, _TIMING_NEIGHBOURS)
    fits = np.einsum("ijk,ik->ij", windows, unit_rows(usual))
    best = fits[:, 1:-1].argmax(axis=1) + 1
    before, top, after = (fits[rows, best + step] for step in (-1, 0, 1))
    matches = (top > np.maximum(before, after)) & (
        top > _TIMING_CORRELATION * np.linalg.norm(windows[rows, best], axis=1)
    )
    matches &= (peaks >= half) & (peaks < len(x) - half)
    return np.where(
        matches, best - slack + (after - before) / np.where(matches, 4 * top - 2 * (before + after), 1), np.nan
    )
