"""Puts the stages together into an Analysis, with its summary and tables."""
