"""The earlier home of `overlap`, until kinds/own_data.py takes it from `rows`."""

from irl.report.analysis.rows import overlap

__all__ = ["overlap"]
