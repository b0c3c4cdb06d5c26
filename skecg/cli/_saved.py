"""The saved estimators that a command is given. Without any, scikit-learn is not imported."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from skecg import io
from skecg._engine.own_steps import SHIPPED_STEPS, OwnSteps

SAVED_ROLES = ("denoiser", "detector", "classifier")


def saved_denoiser(path: Path) -> Any:
    """A pipeline of nothing but denoisers."""
    from skecg._pipelines import only_denoises

    if not only_denoises(pipeline := io.load_pipeline(path)):
        raise ValueError(f"{path} holds a detector; this command needs a pipeline of denoisers.")
    return pipeline


def saved_steps(options: Namespace) -> OwnSteps:
    """Those of --denoiser, --detector and --classifier."""
    if not (paths := {role: path for role in SAVED_ROLES if (path := getattr(options, role, None))}):
        return SHIPPED_STEPS
    from skecg._own_steps import own_steps

    return own_steps(**{role: io.load_pipeline(path) for role, path in paths.items()})
