# The arguments for a selector that fits glmnet to a dense X, with nothing but a family.
plain_problem <- function(problem) {
  families <- c(logistic = "binomial", poisson = "poisson", gaussian = "gaussian")
  if (!problem$family %in% names(families)) {
    unavailable(paste("this selector does not take the family", problem$family))
  }
  if (length(c(problem$sample_weight, problem$offset, problem$feature_groups))) {
    unavailable("this selector takes no weights, offsets or groups of features")
  }
  X <- as.matrix(problem$X)
  varying <- which(apply(X, 2, function(column) any(column != column[1])))
  list(
    X = X[, varying, drop = FALSE], columns = varying, y = problem$y,
    family = families[[problem$family]], fdr = problem$fdr
  )
}

read <- function(state, selected) list(discoveries = as.list(unname(state$columns[selected])))
