"""What tuning adds to each method, on held-out patients: ``python -m benchmarks.tuning``."""

import pandas as pd

from benchmarks import protocol
from benchmarks.pages import publish
from benchmarks.protocol import FS
from skecg.datasets import DS2, make_denoising_set
from skecg.denoising import AutoDenoiser, IIRFilter
from skecg.recipes import guided
from skecg.recipes._choice import textbook_or_guided
from skecg.tuning import OptunaSearch, compare

TRIALS = 40


def main() -> None:
    records = [protocol.record(name) for name in DS2]
    X, y, patients = make_denoising_set(records, ["white", "ma", "em"], 6, split="test", random_state=0)
    textbook, space = textbook_or_guided(FS)
    methods = {
        "Band-pass of 0.5 to 40 Hz": (IIRFilter(fs=FS), None),
        "Baseline removal and the textbook wavelet threshold": (textbook, None),
        "The same, free to add a guided filter": (textbook, space),
        "`recipes.guided`": (guided(FS), None),
        "`AutoDenoiser`": (AutoDenoiser(fs=FS), None),
    }
    rows = {}
    for name, (estimator, own_space) in methods.items():
        trials = 8 if isinstance(estimator, AutoDenoiser) else TRIALS  # it has one parameter
        search = OptunaSearch(estimator, space=own_space, n_trials=trials, random_state=0, progress=False)
        table = compare({"as given": estimator, "tuned": search}, X, y, groups=patients, n_jobs=-1)
        # One of the two is the best, and its difference is zero.
        gain = table.loc["tuned"] - table.loc["as given"]
        low, high = sorted([gain.difference_low, gain.difference_high])
        rows[name] = {**table.score[["as given", "tuned"]], "gain": gain.difference, "from": low, "to": high}
    publish("tuning", pd.DataFrame(rows).T)


if __name__ == "__main__":
    main()
