"""What the estimators that can be fine-tuned share."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.utils import Tags

from skecg._core.checks import check_choice, check_integer
from skecg._core.signals import Signals
from skecg._finetuning.holdout import Outcome, record_groups
from skecg.base import BaseECGEstimator

FINETUNING_STEPS = 500


class Finetunes(BaseECGEstimator):
    """An estimator with a shipped model, which needs ``fit`` only if ``finetune`` is set."""

    finetune: bool
    random_state: int | None
    _learns = False
    _learned_names: tuple[str, ...] = ("validation_scores_", "gain_", "weights_", "trees_")

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_choice("finetune", self.finetune, (True, False))
        if self.random_state is not None:
            check_integer("random_state", self.random_state, 0)

    def _begin_fit(self, X: Any) -> Signals:
        for name in self._learned_names:
            self.__dict__.pop(name, None)
        return super()._begin_fit(X)

    def _learned(self, name: str) -> Any:
        """The fine-tuned model of that name, or None for the shipped one."""
        return getattr(self, name, None) if self.finetune else None

    def _finetuned(self, learn: Callable[..., Outcome[Any]], signals: Signals, groups: Any) -> Any:
        """What ``learn(groups=, rng=)`` gives; or None, with a warning, if the shipped model is as good."""
        groups, rng = record_groups(groups, len(signals.records)), np.random.default_rng(self.random_state)
        # The shipped detector may take the noise that is to be learned for a fast heart.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The heart seems to beat")
            model, shipped, finetuned = learn(groups=groups, rng=rng)
        self.validation_scores_, self.gain_ = {"shipped": shipped, "finetuned": finetuned}, finetuned - shipped
        if self.gain_ > 0:
            return model
        warnings.warn(
            f"On the data set aside, the fine-tuned model scored {finetuned:.4g} and the shipped one {shipped:.4g}, so "
            f"{type(self).__name__} keeps the shipped model.",
            stacklevel=3,
        )
        return None

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "gain_") or not self.finetune

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = bool(self.finetune)
        return tags


class FinetunesNetworks(Finetunes):
    """One whose networks are trained on for ``n_steps``."""

    n_steps: int

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_integer("n_steps", self.n_steps)

    def _finetuned(self, learn: Callable[..., Outcome[Any]], signals: Signals, groups: Any) -> Any:
        return super()._finetuned(lambda **given: learn(steps=self.n_steps, **given), signals, groups)
