"""The Cox model, and groups of features."""

from . import kinds

WORKLOADS = ("cox", "wide cox", "groups", "wide groups")


class Medium(kinds.Cost):
    params = (WORKLOADS, ("irl",))

    def setup_cache(self):
        super().setup_cache()


class Large(kinds.Cost):
    """Ten times the rows should cost about ten times as much."""

    params = (("cox, 10,000 rows", "cox, 100,000 rows"), ("irl",))

    def setup_cache(self):
        super().setup_cache()


class Figures(kinds.Work):
    params = (WORKLOADS, kinds.OUR_METHODS)

    def setup_cache(self):
        return super().setup_cache()
