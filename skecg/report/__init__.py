"""The HTML report, and the page in which beats are reviewed."""

from skecg.report._html import write_report
from skecg.report._review._page import write_review

__all__ = ["write_report", "write_review"]
