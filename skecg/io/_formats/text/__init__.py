"""Delimited text, in the many forms that devices and spreadsheets give it."""
