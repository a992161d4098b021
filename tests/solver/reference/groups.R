# Writes groups.json: R's grpreg on a small made-up problem, for each family.
# Run in this folder, with grpreg installed (conda-forge has it for R 4.3): Rscript groups.R
library(grpreg)
set.seed(1)
n <- 120
level <- sample(4, n, replace = TRUE, prob = 4:1)
numbers <- round(matrix(rnorm(n * 6), n) %*% diag(c(1, 2, 0.5, 1, 3, 1)) + 0.7 * rnorm(n) + 0.3, 2)
x <- cbind(outer(level, 2:4, "==") * 1, numbers)
group <- c(1, 1, 1, 2, 3, 2, 4, 3, 3)  # a category, two groups that interleave, and a column alone
h <- drop(x %*% c(0.8, -0.5, 0.3, 0.5, 0, -0.6, 0.3, 0.03, 0))
y <- list(gaussian = round(h + rnorm(n), 2), logistic = rbinom(n, 1, plogis(h)), poisson = rpois(n, exp(h)))
lambda <- c(0.2, 0.08, 0.03, 0.005)
options <- list(
  plain = list(),
  factors = list(group.multiplier = c(0.5, 1.5, 0.25, 1.75) * sqrt(tabulate(group)))
)

array_of <- function(values) paste0("[", paste(signif(values, 8), collapse = ","), "]")
object_of <- function(texts) paste0("{", paste(sprintf('"%s":%s', names(texts), texts), collapse = ",\n"), "}")
paths <- list()
for (family in names(y)) for (option in names(options)) {
  fit <- do.call(grpreg, c(options[[option]], list(
    X = x, y = y[[family]], group = group, family = sub("logistic", "binomial", family),
    penalty = "grLasso", lambda = lambda, eps = 1e-12, max.iter = 1e7
  )))
  paths[[paste(family, option)]] <- array_of(fit$beta)  # for each λ, the intercept comes first
}
writeLines(object_of(c(
  grpreg = sprintf('"%s"', packageVersion("grpreg")),
  lapply(c(list(X = t(x), groups = group, lambdas = lambda), y), array_of),
  paths = object_of(paths)
)), "groups.json")
