"""Finding the waves of each beat."""

from skecg.delineation._neural import NeuralDelineator
from skecg.delineation._window import WindowDelineator

__all__ = ["NeuralDelineator", "WindowDelineator"]
