"""Replay a record into a live plot, in packets of 100 ms: ``python replay_live.py [FILE]``."""

import sys

import matplotlib.pyplot as plt
import numpy as np

import skecg

SHOWN_SECONDS = 6
PACKET_SECONDS = 0.1

if len(sys.argv) > 1:
    record = skecg.read(sys.argv[1])
else:
    truth = skecg.datasets.simulate_ecg(20, fs=250, ventricular=0.1, random_state=0)
    record = skecg.datasets.add_noise(truth, ["muscle", "wander", "mains"], snr=3, random_state=0)
raw, fs = record.signal[0], record.fs

figure, (top, bottom) = plt.subplots(2, sharex=True, figsize=(9, 5), layout="constrained")
(raw_line,), (cleaned_line,) = top.plot([], color="grey", linewidth=0.7), bottom.plot([], linewidth=1)
(beat_marks,) = bottom.plot([], "o", color="tab:red", markersize=4)
top.set(title="As it comes in", ylabel=record.units)
bottom.set(xlabel="Time, s", ylabel=record.units)
has_window = figure.canvas.required_interactive_framework is not None

stream, size = skecg.Stream(fs=fs), round(PACKET_SECONDS * fs)
cleaned, peaks = np.full(len(raw), np.nan), []
for stop in range(size, len(raw) + size, size):
    update = stream.push(raw[stop - size : stop])
    cleaned[update.start : update.start + len(update.signal)] = update.signal
    peaks += update.peaks.tolist()

    shown = np.arange(max(0, stop - round(SHOWN_SECONDS * fs)), min(stop, len(raw)))
    marked = np.array([peak for peak in peaks[-40:] if peak >= shown[0]], dtype=int)
    raw_line.set_data(shown / fs, raw[shown])
    cleaned_line.set_data(shown / fs, cleaned[shown])
    beat_marks.set_data(marked / fs, cleaned[marked])
    state = f"{update.heart_rate:.0f} bpm" if np.isfinite(update.heart_rate) else "no heart rate"
    bottom.set(title=f"Cleaned: {state}, good for {update.good_for or '...'}")
    bottom.set_xlim(shown[0] / fs, shown[0] / fs + SHOWN_SECONDS)
    for axes in (top, bottom):
        axes.relim()
        axes.autoscale_view()
    if has_window:
        if not plt.fignum_exists(figure.number):
            break
        plt.pause(PACKET_SECONDS)

print(f"Found {len(peaks) + len(stream.close().peaks)} beats")
if not has_window:
    figure.savefig("replay.png")
    print("There is no window to draw in, so the last picture is in replay.png")
