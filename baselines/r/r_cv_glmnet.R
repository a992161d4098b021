# R's cv.glmnet as its users call it, with its own grid and its own end, on our five folds.

REQUIRES <- c("glmnet")
TRAITS <- list(task = "cv", scaling = "static", headline = TRUE, label = "R's cv.glmnet")
TOLERANCES <- NULL

source("_glmnet.R")

prepare <- function(problem) {
  state <- pose(problem)
  lambdas <- problem$lambdas
  state$arguments$nlambda <- length(lambdas)
  state$arguments$lambda.min.ratio <- lambdas[length(lambdas)] / lambdas[1]
  # A row of weight 0 is in none of our folds, and counts for nothing in any.
  state$arguments$foldid <- replace(problem$foldid, is.na(problem$foldid), 1L)
  state
}

run <- function(state) call_with(quote(glmnet::cv.glmnet), state$arguments)

read <- function(state, cv) {
  if (cv$glmnet.fit$jerr != 0) stop("glmnet stopped with its error code ", cv$glmnet.fit$jerr)
  as_result(state, cv$glmnet.fit, chosen = match(cv$lambda.min, cv$glmnet.fit$lambda), own_end = TRUE)
}
