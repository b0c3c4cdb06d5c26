"""Beats, waves, classes and rhythms of one record, as plain functions.

The estimators are thin wrappers of these. Nothing here imports scikit-learn, which would double a command's start-up.
"""
