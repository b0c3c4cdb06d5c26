"""Reading and writing signals, beats and fitted pipelines."""

from skecg.io._estimators import load_pipeline, save_pipeline
from skecg.io._read import read
from skecg.io._write import write, write_beats

__all__ = ["load_pipeline", "read", "save_pipeline", "write", "write_beats"]
