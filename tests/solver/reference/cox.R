# Writes cox.json: R's glmnet and survival on a small made-up problem, for each Cox option.
# Run in this folder, with glmnet 5.0 or later: Rscript cox.R
suppressMessages({library(glmnet); library(survival)})
set.seed(1)
n <- 90
x <- round(matrix(rnorm(n * 5), n) %*% diag(c(1, 2, 0.5, 1, 3)) + 0.5 * rnorm(n) + 0.3, 2)
stop <- ceiling(8 * rexp(n, exp(x %*% c(0.7, -0.3, 0.6, 0, 0)))^0.6)  # whole numbers, so they tie
start <- floor(stop * runif(n, 0, 0.7))
event <- rbinom(n, 1, 0.75)
strata <- sample(3, n, replace = TRUE)
weights <- round(runif(n, 0.5, 2), 2)
offset <- round(rnorm(n, 0, 0.3), 2)
folds <- sample(rep(1:3, n / 3))
lambda <- c(0.2, 0.1, 0.03, 0.005)
control <- list(thresh = 1e-18, maxit = 1e8, epsnr = 1e-13, mxitnr = 1000)

options <- list(
  plain = list(),
  start = list(y = Surv(start, stop, event)),
  strata = list(y = stratifySurv(Surv(stop, event), strata)),
  weights = list(weights = weights),
  offset = list(offset = offset),
  factors = list(penalty.factor = c(1, 2, 0.5, 0, 3)),
  elastic = list(alpha = 0.4),
  bounded = list(lower.limits = c(-1, -0.1, 0, 0, -Inf), upper.limits = 0.4),
  together = list(y = stratifySurv(Surv(start, stop, event), strata), weights = weights, offset = offset)
)
arguments <- function(option, ties) {
  given <- list(x = x, y = Surv(stop, event), family = "cox", cox.ties = ties, lambda = lambda)
  c(replace(given, names(options[[option]]), options[[option]]), list(control = control))
}
array_of <- function(values) paste0("[", paste(signif(values, 8), collapse = ","), "]")
object_of <- function(texts, between = ",") {
  paste0("{", paste(sprintf('"%s":%s', names(texts), texts), collapse = between), "}")
}

paths <- curves <- survival <- list()
times <- c(1, 4.5, 9, 15)
for (ties in c("efron", "breslow")) {
  for (option in names(options)) {
    fit <- do.call(glmnet, arguments(option, ties))
    paths[[paste(ties, option)]] <- array_of(as.matrix(fit$beta))
  }
  # The survival package's curves and concordance, at the coefficients of the last λ of "together".
  link <- drop(x %*% as.matrix(fit$beta)[, 4]) + offset
  fixed <- coxph(Surv(start, stop, event) ~ link + strata(strata), weights = weights, ties = ties,
                 init = 1, iter.max = 0)
  rows <- data.frame(link, strata)[1:5, ]
  survival[[ties]] <- object_of(list(
    curves = array_of(summary(survfit(fixed, rows), times, extend = TRUE)$surv),
    concordance = signif(concordance(fixed)$concordance, 8)
  ))
}
# cv.glmnet scores by Breslow's rule whatever it fits by, and its concordance ignores strata.
for (case in list(c("plain", "deviance"), c("weights", "deviance"), c("start", "deviance"),
                  c("together", "deviance"), c("plain", "C"), c("weights", "C"))) {
  cv <- do.call(cv.glmnet, c(arguments(case[1], "breslow"), list(foldid = folds, type.measure = case[2])))
  curves[[paste(case, collapse = " ")]] <- object_of(lapply(list(mean = cv$cvm, se = cv$cvsd), array_of))
}
data <- list(X = t(x), start = start, stop = stop, event = event, strata = strata, weights = weights,
             offset = offset, folds = folds, lambdas = lambda, times = times)
writeLines(object_of(c(
  glmnet = sprintf('"%s"', packageVersion("glmnet")), lapply(data, array_of),
  lapply(list(paths = paths, cv = curves, survival = survival), object_of, ",\n")
), ",\n"), "cox.json")
