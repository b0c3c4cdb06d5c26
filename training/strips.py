"""Train the classifier of strips, after that of beats: ``python -m training.strips [--cross-validate]``."""

import argparse
import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.metrics import f1_score
from sklearn.model_selection import GroupKFold
from sklearn.neural_network import MLPClassifier

from skecg._engine.context import RecordContext
from skecg._engine.predictions.ventricular_fibrillation import DetectionOutsideVF
from skecg._models.network import WEIGHTS_FOLDER
from skecg._models.rhythm import RHYTHMS, TREE_DEPTH, run_model, standardised, tree_logits
from skecg.datasets import load_rhythm_set
from skecg.dsp._types import Array
from skecg.features._strip import strip_features
from training.material import Material, Strip
from training.recording import recorded
from training.sources import CHECKPOINTS, FS, Marks, names

TABLE = CHECKPOINTS / "strips.pkl"
_FACTS = ["record", "kind", "label", "set_aside"]
# Of the whole Challenge; a part of it may be richer in fibrillation.
_PREVALENCE = {"normal": 0.595, "other": 0.283, "atrial_fibrillation": 0.089, "noisy": 0.033}
_MEMBERS = 12


def _versions(x: Array, label: str, material: Material) -> Iterator[tuple[str, Array, str]]:
    """Each strip as it is, and from another device; and some that are buried in noise."""
    rng, strip = material.rng, Strip(x, Marks(np.empty(0), np.empty(0, dtype="U1")))
    yield "as recorded", x, label
    yield "varied", recorded(material, strip, rng.uniform(9, 25), may_smooth=False)[0], label
    if rng.random() < 0.04:
        yield "buried", x * rng.choice([0, 0.05, 0.1]) + x.std() * material.noise(len(x)), "noisy"


def examples() -> pd.DataFrame:
    material, rows, aside = Material(7), [], set(names("challenge-2017", validation=True))
    for record in load_rhythm_set("challenge-2017")[0]:
        for kind, x, label in _versions(record.resample(FS).signal[0], record.rhythm, material):
            facts = dict(zip(_FACTS, [record.name, kind, label, record.name in aside]))
            rows.append(strip_features(RecordContext(x[None], DetectionOutsideVF(FS))) | facts)
    return pd.DataFrame(rows)


def _trees(features: Array, labels: pd.Series, weights: pd.Series) -> dict[str, Array]:
    """Boosted trees as plain arrays, checked against scikit-learn, whose layout of them is private."""
    options = {"max_depth": TREE_DEPTH, "max_features": 0.15, "l2_regularization": 5, "max_bins": 63}
    forest = HistGradientBoostingClassifier(
        learning_rate=0.03, max_iter=300, early_stopping=False, random_state=0, **options
    ).fit(features, labels, sample_weight=weights)
    trees = [tree.nodes for one_round in forest._predictors for tree in one_round]
    sizes, nodes = np.array([len(tree) for tree in trees]), np.concatenate(trees)
    roots = np.cumsum(sizes) - sizes
    children = np.column_stack([nodes["left"], nodes["right"]]) + np.repeat(roots, sizes)[:, None]
    arrays = {
        "prior": forest._baseline_prediction[0],
        "roots": roots.reshape(-1, len(RHYTHMS)),
        "children": np.where(nodes["is_leaf"][:, None], np.arange(len(nodes))[:, None], children),
        **{
            name: nodes[own]
            for name, own in (("feature", "feature_idx"), ("threshold", "num_threshold"), ("value", "value"))
        },
    }
    np.testing.assert_allclose(tree_logits(features[:500], arrays), forest.decision_function(features[:500]), atol=1e-9)
    return arrays


def fit(table: pd.DataFrame, members: int = _MEMBERS, alpha: float = 1.0, epochs: int = 40) -> dict[str, Array]:
    features = table.drop(columns=_FACTS)
    model = {"columns": features.columns.to_numpy(str), "mean": features.mean().to_numpy()}
    model["scale"] = features.std().to_numpy() + 0.01
    weights = table.label.map(pd.Series(_PREVALENCE) / table.label.value_counts(normalize=True)) ** 0.5
    rows = standardised(features.to_numpy(), model)
    nets = [
        MLPClassifier(48, alpha=alpha, max_iter=epochs, learning_rate_init=0.002, random_state=seed)
        for seed in range(members)
    ]
    for net in nets:
        net.fit(rows, table.label, sample_weight=weights)
    for layer, name in enumerate(("hidden", "output")):
        model[name] = np.array([net.coefs_[layer] for net in nets], dtype=np.float32)
        model[f"{name}_bias"] = np.array([net.intercepts_[layer][None] for net in nets], dtype=np.float32)
    return model | _trees(features.to_numpy(), table.label, weights)


def cross_validate(table: pd.DataFrame, **options: float) -> None:
    """The beat models have seen all but the strips that are set aside, so only their figure is free of that."""
    said = pd.Series("", table.index, dtype=object)
    for kept, held in GroupKFold(4).split(table, groups=table.record):
        probabilities = run_model(table.iloc[held].drop(columns=_FACTS).to_numpy(), fit(table.iloc[kept], **options))
        said.iloc[held] = np.array(RHYTHMS)[probabilities.argmax(axis=1)]
    for key, part in table[table.kind != "buried"].groupby(["kind", "set_aside"]):
        scores = 100 * f1_score(part.label, said[part.index], labels=list(_PREVALENCE), average=None)
        print(key, f"score {scores[:3].mean():.1f}", scores.round(1))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cross-validate", action="store_true", help="print scores, and write no weights")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    if not TABLE.exists():
        examples().to_pickle(TABLE)
    if arguments.cross_validate:
        cross_validate(pd.read_pickle(TABLE), members=3)
    else:
        np.savez_compressed(WEIGHTS_FOLDER / "rhythm.npz", **fit(pd.read_pickle(TABLE)))
