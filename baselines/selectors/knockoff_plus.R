# The knockoff+ filter, the default of R's knockoff: it finds 1 / fdr features or more, or none.
source("_plain.R")
source("_knockoff.R")
REQUIRES <- c("knockoff", "glmnet")
TOLERANCES <- NULL
TRAITS <- list(task = "selection", model = "knockoffs")

prepare <- plain_problem
run <- function(state) knockoff_filter(state, offset = 1)
