"""What skecg's defaults compute, as plain functions. Each folder is one stage of an ECG analysis.

The estimators are thin wrappers of these stages. Nothing here imports scikit-learn, which would double the time that
a command takes to start. docs/architecture.md follows one call of ``analyze`` through the stages.
"""
