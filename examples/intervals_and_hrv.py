"""Measure a record's intervals, HRV and rhythm, and write its report."""

import skecg

try:
    record = skecg.datasets.load_mitdb("119", download=False).pick("MLII")
except FileNotFoundError:
    record = skecg.datasets.simulate_ecg(300, fs=360, ventricular=0.1, random_state=0)

analysis = skecg.analyze(record)
print(analysis.intervals[analysis.labels == "N"].median().round(2), end="\n\n")
print(analysis.hrv.round(1), end="\n\n")
print(analysis.episodes.groupby("rhythm").seconds.agg(["count", "sum"]).round())
skecg.report.write_report("report.html", analysis, overwrite=True)
