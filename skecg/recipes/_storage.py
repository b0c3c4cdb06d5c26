"""Fitted pipelines as plain data: an ``.npz`` of arrays, with a JSON description in its ``manifest``."""

import json
import os
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline

from skecg import classification, delineation, denoising, detection, features, preprocessing
from skecg._core.atomic import check_target, staged
from skecg.dsp._types import Array
from skecg.io._formats.numpy import open_npz
from skecg.io._variables.arrays import Variable
from skecg.recipes._foreign import dump_foreign, load_foreign

_FORMAT = "skecg pipeline"
# All have the same layout. Version 1 held only the first denoisers and detectors, and version 2 nothing fine-tuned.
_VERSION = 3
_FAMILIES = (denoising, detection, classification, delineation, features, preprocessing)


@cache
def _classes() -> dict[str, Any]:
    """The only classes that a file can name."""
    own = [getattr(module, name) for module in _FAMILIES for name in module.__all__]
    return {
        cls.__name__: cls
        for cls in (*own, Pipeline, FrozenEstimator)
        if hasattr(cls, "fit") and cls is not detection.BaseDetector
    }


def _is_fitted_attribute(name: str) -> bool:
    return name.isidentifier() and name.endswith("_") and not name.startswith("_")


def _encode(value: Any, arrays: dict[str, Array]) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        arrays[name := f"array{len(arrays)}"] = value
        return {"array": name}
    if isinstance(value, list | tuple):
        return {"list" if isinstance(value, list) else "tuple": [_encode(item, arrays) for item in value]}
    if isinstance(value, dict):
        return {"dict": {str(key): _encode(item, arrays) for key, item in value.items()}}
    return _encode_estimator(value, arrays)


def _encode_estimator(value: Any, arrays: dict[str, Array]) -> dict[str, Any]:
    name = type(value).__name__
    if _classes().get(name) is not type(value):
        if not type(value).__module__.startswith("sklearn."):
            raise ValueError(f"A {name} cannot be saved: only skecg's and scikit-learn's own estimators can.")
        return {"scikit-learn": _encode(dump_foreign(value), arrays)}
    parameters = value.get_params(deep=False)
    parameters.pop("memory", None)  # a cache folder is no part of a model, and loading from one would run pickles
    state = {key: item for key, item in vars(value).items() if _is_fitted_attribute(key)}
    return {"class": name, "parameters": _encode(parameters, arrays), "state": _encode(state, arrays)}


def _decode(value: Any, arrays: dict[str, Variable]) -> Any:
    match value:
        case None | bool() | int() | float() | str():
            return value
        case {"array": str(name)}:
            return arrays[name].load()
        case {"scikit-learn": {"array": str(name)}}:
            return load_foreign(arrays[name].load())
        case {"list": list(items)}:
            return [_decode(item, arrays) for item in items]
        case {"tuple": list(items)}:
            return tuple(_decode(item, arrays) for item in items)
        case {"dict": dict(items)}:
            return {key: _decode(item, arrays) for key, item in items.items()}
        case {"class": str(name), "parameters": parameters, "state": state} if name in _classes():
            parameters, state = _decode(parameters, arrays), _decode(state, arrays)
            if "memory" in parameters or not all(map(_is_fitted_attribute, state)):
                raise ValueError(f"its {name} holds something other than parameters and fitted values.")
            estimator = _classes()[name](**parameters)
            vars(estimator).update(state)
            return estimator
    raise ValueError(f"it holds {str(value)[:60]}, which is not one of skecg's estimators.")


def save_pipeline(path: str | os.PathLike[str], estimator: Any, *, overwrite: bool = False) -> None:
    """Save an estimator or a Pipeline, fitted or not, as parameters and arrays.

    Steps of scikit-learn's own are stored by skops, and may need the same version of scikit-learn to work again.

    Parameters
    ----------
    path : path
        Where to write; ``.skecg`` is the usual suffix.
    estimator : estimator, Pipeline or fitted search
        Of a search, the best estimator is saved.
    overwrite : bool
        Replace an existing file.

    Notes
    -----
    The file is an ``.npz`` archive. Its ``manifest`` is JSON with a ``format``, a ``version`` and the ``estimator``: a
    tree of class names, ``parameters`` and fitted ``state``, which refers to the archive's other arrays by name.
    Version 3 is written, and the earlier ones open too. Fine-tuned weights are in the file, and the shipped
    ones belong to the release. A step that holds a function of your own is refused.
    """
    path = Path(path).expanduser()
    arrays: dict[str, Any] = {}
    described = _encode(getattr(estimator, "best_estimator_", estimator), arrays)
    manifest = json.dumps({"format": _FORMAT, "version": _VERSION, "estimator": described})
    check_target(path, overwrite)
    with staged(path) as partial, partial.open("wb") as file:
        np.savez_compressed(file, manifest=manifest, **arrays)


def _from_manifest(arrays: dict[str, Variable]) -> Any:
    manifest = json.loads(str(arrays["manifest"].load()))
    if manifest["format"] != _FORMAT or not manifest["estimator"].keys() & {"class", "scikit-learn"}:
        raise ValueError("it is not a saved skecg pipeline.")
    if manifest["version"] not in range(1, _VERSION + 1):
        raise ValueError(f"it has format version {manifest['version']}, which is newer than this skecg; upgrade skecg.")
    return _decode(manifest["estimator"], arrays)


def load_pipeline(path: str | os.PathLike[str]) -> Any:
    """Load what :func:`save_pipeline` wrote, in this or any earlier release. No code in the file can run."""
    path = Path(path).expanduser()
    try:
        with open_npz(path) as arrays:
            return _from_manifest(arrays)
    except ValueError as error:
        raise ValueError(f"Cannot load {path.name}: {error}") from error
    except OSError:
        raise
    except Exception as error:  # zipfile, zlib and a malformed manifest each have their own
        raise ValueError(
            f"Cannot load {path.name}: it is damaged, or not a saved skecg pipeline ({error!r})."
        ) from error
