# What r_glmnet and r_cv_glmnet share: a problem as glmnet's arguments, and a path as a result.

# `arguments` are for glmnet() or cv.glmnet(), and `unit` is glmnet's λ over ours.
pose <- function(problem) {
  if (!is.null(problem$feature_groups)) unavailable("the library does not support groups of features")
  if (ncol(problem$X) < 2) unavailable("the library does not support a single feature")
  name <- sub("\\(.*", "", problem$family)
  parameter <- gsub("^[^(]*\\(?|\\)$", "", problem$family)
  arguments <- list(x = problem$X, y = problem$y, weights = problem$sample_weight, offset = problem$offset)
  arguments$penalty.factor <- problem$penalty_factor
  arguments$family <- family_of(name, parameter)
  is_general <- !is.character(arguments$family)
  arguments$control <- list(maxit = .Machine$integer.max)
  if (!is.null(problem$tol)) {
    arguments$control$thresh <- problem$tol
    # The loop around the lasso, for a family object. Its tolerance is ten times `thresh` by default.
    if (is_general) arguments$control[c("epsnr", "mxitnr")] <- list(10 * problem$tol, 100)
  }
  ridge <- 1 - problem$l1_ratio
  if (name == "logistic") arguments$y <- cbind(1 - problem$y, problem$y)
  if (name == "multinomial") arguments$y <- factor(problem$y)
  if (name == "gaussian") ridge <- ridge * response_deviation(problem) # glmnet divides by it
  if (name == "cox") {
    arguments$y <- survival_response(problem)
    arguments$cox.ties <- if (parameter == "breslow") "breslow" else "efron"
  }
  unit <- problem$l1_ratio + ridge
  arguments$alpha <- problem$l1_ratio / unit
  if (is_general && !is.null(problem$penalty_factor)) unit <- unit * factors_excess(problem)
  if (packageVersion("glmnet") < "5.0") arguments <- for_version_4(arguments)
  list(arguments = arguments, unit = unit, problem = problem)
}

# It has no `control`, and Breslow's rule alone.
for_version_4 <- function(arguments) {
  if (identical(arguments$cox.ties, "efron")) {
    unavailable("glmnet does not support Efron's rule for ties before its version 5.0")
  }
  control <- arguments$control
  is_argument <- names(control) %in% c("thresh", "maxit")
  glmnet::glmnet.control(factory = TRUE)
  do.call(glmnet::glmnet.control, control[!is_argument])
  c(arguments[setdiff(names(arguments), c("control", "cox.ties"))], control[is_argument])
}

# By name, since a call that held the data themselves would be copied into the fit.
call_with <- function(what, arguments) {
  eval(as.call(c(what, sapply(names(arguments), as.name))), arguments, globalenv())
}

family_of <- function(name, parameter) {
  k <- suppressWarnings(as.numeric(parameter))
  switch(name,
    logistic = "binomial",
    gaussian = , poisson = , multinomial = , cox = name,
    gamma = Gamma(link = "log"),
    negative_binomial = log_family(
      function(mu) mu + mu^2 / k,
      function(y, mu) y * log(ifelse(y > 0, y, 1) / mu) - (y + k) * log((y + k) / (mu + k))
    ),
    tweedie = log_family(
      function(mu) mu^k,
      function(y, mu) y^(2 - k) / ((1 - k) * (2 - k)) - y * mu^(1 - k) / (1 - k) + mu^(2 - k) / (2 - k)
    ),
    unavailable(paste("the library does not support the", name, "family"))
  )
}

log_family <- function(variance, half_deviance) {
  family <- quasipoisson()
  family$variance <- variance
  family$dev.resids <- function(y, mu, wt) 2 * wt * half_deviance(y, mu)
  family
}

row_weights <- function(problem) {
  proportions(if (is.null(problem$sample_weight)) rep(1, nrow(problem$X)) else problem$sample_weight)
}

response_deviation <- function(problem) {
  y <- problem$y - if (is.null(problem$offset)) 0 else problem$offset
  weights <- row_weights(problem)
  sqrt(sum(weights * (y - sum(weights * y))^2))
}

# With a family object, glmnet counts a constant column's factor as 1 when it rescales the factors.
factors_excess <- function(problem) {
  moment <- function(k) as.vector(row_weights(problem) %*% problem$X^k)
  is_constant <- moment(2) - moment(1)^2 <= 1e-12 * moment(2)
  factors <- replace(problem$penalty_factor, is.infinite(problem$penalty_factor), 1)
  sum(replace(factors, is_constant, 1)) / sum(factors)
}

# Only the order of times matters, and glmnet refuses a time of 0: so each is its rank.
survival_response <- function(problem) {
  last <- ncol(problem$y)
  times <- problem$y[, -last, drop = FALSE]
  times[] <- match(times, sort(unique(c(times))))
  y <- do.call(survival::Surv, c(unname(asplit(times, 2)), list(problem$y[, last])))
  if (is.null(problem$strata)) y else glmnet::stratifySurv(y, problem$strata)
}

as_result <- function(state, fit, ...) {
  count <- length(fit$lambda)
  if (is.list(fit$beta)) { # one p × λ matrix for each class
    coefs <- aperm(simplify2array(lapply(fit$beta, as.matrix)), c(2, 3, 1))
    intercepts <- t(fit$a0)
  } else {
    coefs <- Matrix::t(fit$beta)
    intercepts <- if (is.null(fit$a0)) numeric(count) else unname(fit$a0)
  }
  list(
    lambdas = fit$lambda / state$unit, intercepts = intercepts, coefs = coefs, scaling = "static",
    penalty_factor = state$problem$penalty_factor, l1_ratio = state$problem$l1_ratio, ...
  )
}
