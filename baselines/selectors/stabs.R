# Stability selection by R's stabs: the lasso on 50 pairs of half samples, with a cutoff of 0.75.
source("_plain.R")
REQUIRES <- c("stabs", "glmnet")
TOLERANCES <- NULL
TRAITS <- list(task = "selection", model = "stability")

prepare <- plain_problem

run <- function(state) {
  # stabs bounds the number of false features, not their share: allow that share of ten.
  stabs::stabsel(
    state$X, state$y,
    fitfun = stabs::glmnet.lasso, args.fitfun = list(family = state$family),
    cutoff = 0.75, PFER = 10 * state$fdr, papply = lapply, verbose = FALSE
  )$selected
}
