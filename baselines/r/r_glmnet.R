# R's glmnet, on the grid that every method gets. The whole call of glmnet() is timed.

REQUIRES <- c("glmnet")
TRAITS <- list(scaling = "static", label = "R's glmnet")
TOLERANCES <- 10^-(6:17)

source("_glmnet.R")

prepare <- function(problem) {
  state <- pose(problem)
  state$arguments$lambda <- problem$lambdas * state$unit
  state
}

run <- function(state) call_with(quote(glmnet::glmnet), state$arguments)

read <- function(state, fit) as_result(state, fit)
