# Writes glmnet.json: R's glmnet on a small made-up problem, for each family and option.
# Run in this folder, with glmnet 5.0 or later, MASS and statmod installed: Rscript make.R
suppressMessages(library(glmnet))
set.seed(1)
n <- 80
x <- round(matrix(rnorm(n * 5), n) %*% diag(c(1, 2, 0.5, 1, 3)) + 0.5 * rnorm(n) + 0.3, 2)
h <- drop(x %*% c(0.7, -0.3, 0.6, 0, 0))
weights <- round(runif(n, 0.5, 2), 2)
offset <- round(matrix(rnorm(n * 3, 0, 0.3), n), 2)

families <- list(
  logistic = list("binomial", rbinom(n, 1, plogis(h))),
  poisson = list("poisson", rpois(n, exp(h))),
  gaussian = list("gaussian", round(h + rnorm(n), 2)),
  gamma = list(Gamma("log"), round(rgamma(n, 2, 2 / exp(h)), 3) + 0.001),
  "negative_binomial(2)" = list(MASS::negative.binomial(2), rnbinom(n, 2, mu = exp(h))),
  "tweedie(1.5)" = list(statmod::tweedie(1.5, 0), round(rgamma(n, rpois(n, exp(h / 2))), 2)),
  multinomial = list("multinomial", max.col(outer(h, c(1, 0, -1)) - log(rexp(n * 3))) - 1)
)
options <- list(
  plain = list(),
  weighted = list(weights = weights, offset = offset, penalty.factor = c(1, 2, 0.5, 1, 3)),
  bounded = list(lower.limits = c(-1, -0.1, 0, 0, -Inf), upper.limits = 0.4),
  no_intercept = list(intercept = FALSE),
  far_factors = list(penalty.factor = c(1, 1.4, 1e6, 1e12, 1e12))
)

array_of <- function(values) paste0("[", paste(signif(values, 7), collapse = ","), "]")
cases <- character()
for (family in names(families)) for (option in names(options)) {
  given <- options[[option]]
  if (family != "multinomial") given$offset <- given$offset[, 1]
  lambda <- c(0.1, 0.02) * if (option == "far_factors") 4e11 else 1
  fit <- do.call(glmnet, c(given, list(
    x = x, y = families[[family]][[2]], family = families[[family]][[1]],
    lambda = lambda, control = list(thresh = 1e-18, maxit = 1e8, epsnr = 1e-13, mxitnr = 1000)
  )))
  offsets <- if (is.matrix(given$offset)) given$offset[1:8, ] else given$offset[1:8]
  means <- predict(fit, x[1:8, ], newoffset = offsets, type = "response")
  cases <- c(cases, sprintf(
    '"%s %s":{"lambdas":%s,"means":%s}', family, option, array_of(lambda), array_of(aperm(means))
  ))
}
outcomes <- sprintf('"%s":%s', names(families), sapply(families, function(f) array_of(f[[2]])))
writeLines(c(
  sprintf('{"glmnet":"%s",', packageVersion("glmnet")),
  sprintf('"X":%s,', array_of(t(x))),
  sprintf('"weights":%s,', array_of(weights)),
  sprintf('"offset":%s,', array_of(t(offset))),
  sprintf('"y":{\n%s},', paste(outcomes, collapse = ",\n")),
  sprintf('"cases":{\n%s}}', paste(cases, collapse = ",\n"))
), "glmnet.json")
