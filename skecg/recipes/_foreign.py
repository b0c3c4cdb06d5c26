"""scikit-learn's own estimators inside a saved pipeline, stored by skops, which runs no pickle."""

import io
import zipfile
from collections.abc import Iterator
from typing import Any

import numpy as np

from skecg.dsp._types import Array
from skecg.io._limits import check_bytes_from

_TREE = "sklearn.tree._tree.Tree"
_BOOSTED_TREE = "sklearn.ensemble._hist_gradient_boosting.predictor.TreePredictor"
# Beyond what skops trusts: parts that hold only numbers. It leaves out trees since their indices are used unchecked.
_TRUSTED = (_TREE, _BOOSTED_TREE, "sklearn.ensemble._hist_gradient_boosting.binning._BinMapper", "numpy.dtype")
_TRUSTED_PREFIXES = ("sklearn._loss.", "sklearn.neural_network._stochastic_optimizers.")


def _inside(value: Any, seen: set[int], n_features: int = 0) -> Iterator[tuple[Any, int]]:
    """Every object in an estimator, with the number of features of the nearest one around it."""
    if id(value) in seen or isinstance(value, type):
        return
    seen.add(id(value))
    state = vars(value) if hasattr(value, "__dict__") else {}
    yield value, (n_features := state.get("n_features_in_", n_features))
    is_sequence = isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.dtype.hasobject)
    items = np.ravel(value) if is_sequence and isinstance(value, np.ndarray) else value if is_sequence else ()
    for item in [*items, *(value.values() if isinstance(value, dict) else ()), *state.values()]:
        yield from _inside(item, seen, n_features)


def _check_nodes(left: Array, right: Array, feature: Array, splits: Array, n_features: int) -> None:
    own = np.flatnonzero(splits)
    children = np.array([left[own], right[own]], dtype=np.int64)
    if not len(splits) or np.any(
        (children <= own) | (children >= len(splits)) | (feature[own] < 0) | (feature[own] >= n_features)
    ):
        raise ValueError("one of its trees points outside itself.")


def _check_parts(estimator: Any) -> None:
    for part, n_features in _inside(estimator, set()):
        kind = f"{type(part).__module__}.{type(part).__name__}"
        if kind == _TREE:
            _check_nodes(part.children_left, part.children_right, part.feature, part.children_left != -1, n_features)
        elif kind == _BOOSTED_TREE:
            nodes = part.nodes
            _check_nodes(nodes["left"], nodes["right"], nodes["feature_idx"], nodes["is_leaf"] == 0, n_features)
            if nodes["is_categorical"].any():
                raise ValueError("its boosted trees have categorical splits, which are not supported.")
        elif kind.startswith("sklearn.") and getattr(part, "memory", None) is not None:
            raise ValueError("it has a cache folder, from which pickles would be loaded.")


def load_foreign(data: Array) -> Any:
    """An estimator of scikit-learn's from its bytes."""
    from skops import io as skops

    with zipfile.ZipFile(io.BytesIO(packed := data.tobytes())) as archive:
        check_bytes_from(sum(entry.file_size for entry in archive.infolist()), len(packed))
    named = skops.get_untrusted_types(data=packed)
    if others := [name for name in named if name not in _TRUSTED and not name.startswith(_TRUSTED_PREFIXES)]:
        raise ValueError(f"it holds {', '.join(others)}, which could run code.")
    _check_parts(estimator := skops.loads(packed, trusted=named))
    return estimator


def dump_foreign(estimator: Any) -> Array:
    """The bytes of an estimator of scikit-learn's, if they can be loaded again."""
    from skops import io as skops

    data = np.frombuffer(skops.dumps(estimator, compression=zipfile.ZIP_DEFLATED), dtype=np.uint8)
    try:
        load_foreign(data)
    except ValueError as error:
        raise ValueError(f"This {type(estimator).__name__} cannot be saved: {error}") from error
    return data
