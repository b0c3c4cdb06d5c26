"""Train a first, quick detector on marked beats alone, for ``training.extraction``: ``python -m training.scout``."""

from training.detector import build, draw, loss
from training.loop import train
from training.sources import CHECKPOINTS

if __name__ == "__main__":
    train("scout", build, [(draw, 6000)], loss, length=2048, batch=12, reuse=2, extracted=False, folder=CHECKPOINTS)
