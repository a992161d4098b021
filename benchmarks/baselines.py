"""Every method at its defaults, on data small enough for the slowest. An absent peer is skipped."""

from . import kinds

WORKLOADS = ("small logistic", "small poisson", "small sparse")
METHODS = (*kinds.OUR_METHODS, "glmnet", "liblinear", "saga", "adelie", "glum", "skglm")


class Small(kinds.Cost):
    params = (WORKLOADS, METHODS)

    def setup_cache(self):
        super().setup_cache()


class Figures(kinds.Quality):
    params = (WORKLOADS, METHODS)

    def setup_cache(self):
        return super().setup_cache()
