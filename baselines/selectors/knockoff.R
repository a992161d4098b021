# The model-X knockoff filter of R's knockoff, with its liberal threshold (offset 0).
source("_plain.R")
source("_knockoff.R")
REQUIRES <- c("knockoff", "glmnet")
TOLERANCES <- NULL
TRAITS <- list(task = "selection", model = "knockoffs")

prepare <- plain_problem
run <- function(state) knockoff_filter(state, offset = 0)
