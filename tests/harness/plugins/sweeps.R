# Coordinate descent for Gaussian data, in base R.
solve_path <- function(problem) {
  X <- as.matrix(problem$X)
  Z <- sweep(X, 2, colMeans(X))
  scale <- sqrt(colMeans(Z^2))
  b <- numeric(ncol(X))
  coefs <- matrix(0, length(problem$lambdas), ncol(X))
  for (k in seq_along(problem$lambdas)) {
    for (j in rep(seq_along(b), 50)) {
      pull <- mean(Z[, j] * (problem$y - Z %*% b)) + scale[j]^2 * b[j]
      b[j] <- sign(pull) * max(abs(pull) - problem$lambdas[k] * scale[j], 0) / scale[j]^2
    }
    coefs[k, ] <- b
  }
  list(lambdas = problem$lambdas, intercepts = mean(problem$y) - coefs %*% colMeans(X), coefs = coefs)
}

run <- function(problem) solve_path(problem)
