# Second-order Gaussian knockoffs, ranked by the coefficients of a cross-validated lasso.
knockoff_filter <- function(state, offset) {
  statistic <- function(X, knockoffs, y) {
    knockoff::stat.glmnet_coefdiff(X, knockoffs, y, family = state$family, cores = 1, nlambda = 100)
  }
  knockoff::knockoff.filter(
    state$X, state$y,
    statistic = statistic, fdr = state$fdr, offset = offset
  )$selected
}
