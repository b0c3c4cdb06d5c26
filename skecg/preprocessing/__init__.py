"""One rate, one length and one scale, for a model that needs an array."""

from skecg.preprocessing._steps import FixedLength, LeadScaler, Resampler

__all__ = ["FixedLength", "LeadScaler", "Resampler"]
