"""Findings in a resting twelve-lead ECG."""
