"""The default denoiser, as plain functions; like ``_measuring``, without scikit-learn."""
