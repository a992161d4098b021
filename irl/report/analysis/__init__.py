"""The statistics of the reports: numbers, with no wording and no drawing."""
