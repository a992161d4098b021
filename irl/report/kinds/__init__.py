"""The kinds of report, one a module."""
