"""Internal: turns results into tables, figures, HTML and Markdown."""

from irl.report.write import publish, write_report

__all__ = ["publish", "write_report"]
