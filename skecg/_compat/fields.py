"""Fields and options that came after a release, each with the value that stands for its absence."""

from copy import deepcopy
from typing import Any

_PEOPLE = {"heart_rate_range": (20.0, 300.0)}
_SHIPPED = {"finetune": False, "random_state": None}
# By the class that has them. They are left out of a pickle while they have these values, so that an object hashes
# as it did, and a stored study still knows it.
_LATER_FIELDS: dict[str, dict[str, Any]] = {
    "Record": {"start": None, "events": (), "auxiliary": {}},
    "AutoDenoiser": {"band": "monitoring", "n_steps": 500} | _PEOPLE | _SHIPPED,
    "NeuralDetector": {"n_steps": 500} | _SHIPPED,
    "PretrainedBeatClassifier": _SHIPPED,
    "KalmanDenoiser": _PEOPLE,
    "BeatEstimator": _PEOPLE,
    "HeartRateVariability": {"bands": None, "extended": False},
}
# These are filled in on loading, but always stored, since 0.2.0 hashed them.
_LATER_STORED_FIELDS: dict[str, dict[str, Any]] = {
    "OptunaSearch": dict.fromkeys(("only", "sampler", "pruner", "timeout", "callbacks")) | {"refit": "balanced"},
}
# The commands' options. A batch's notes take one in only where it is used, so that earlier notes still match.
_LATER_OPTIONS = {"band": "monitoring", "episodes": False, "lead": None, "heart_rate_range": None}


def _fields_of(instance: Any, table: dict[str, dict[str, Any]]) -> dict[str, Any]:
    names = [cls.__name__ for cls in type(instance).__mro__ if cls.__module__.startswith("skecg.")]
    return {field: value for name in names for field, value in table.get(name, {}).items()}


class LoadsEarlierPickles:
    """A base of each class in the tables above. It must come before any other base that handles pickles."""

    def __getstate__(self) -> dict[str, Any]:
        state: Any = super().__getstate__()
        absent = _fields_of(self, _LATER_FIELDS)
        # By repr, since a parameter may be an array.
        return {name: value for name, value in state.items() if name not in absent or repr(value) != repr(absent[name])}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = deepcopy(_fields_of(self, _LATER_FIELDS)) | _fields_of(self, _LATER_STORED_FIELDS) | state
        getattr(super(), "__setstate__", vars(self).update)(state)


def later_options_in_use(options: Any) -> list[tuple[str, Any]]:
    """Names and values, from a command's parsed options."""
    values = {name: getattr(options, name, absent) for name, absent in _LATER_OPTIONS.items()}
    return [(name, value) for name, value in values.items() if value != _LATER_OPTIONS[name]]
