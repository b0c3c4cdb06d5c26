"""The HTML report."""

from skecg.report._html import write_report

__all__ = ["write_report"]
