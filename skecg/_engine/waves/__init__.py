"""Delineation, intervals, the median beat, and intervals and axes over twelve leads."""
