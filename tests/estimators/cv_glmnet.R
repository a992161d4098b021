# Writes cv_glmnet.json: made-up rows, and cv.glmnet's curve for each score on fixed folds.
# Run in this folder: Rscript cv_glmnet.R
suppressMessages(library(glmnet))
set.seed(1)
n <- 120
x <- matrix(round(rnorm(n * 4), 2), n)
w <- round(runif(n, 0.5, 3), 1)
fold <- sample(rep(1:4, c(24, 28, 32, 36)))
h <- x[, 1] - 0.6 * x[, 2]
y <- list(
  logistic = rbinom(n, 1, plogis(h)),
  multinomial = apply(cbind(0, h, x[, 3]), 1, function(row) sample(0:2, 1, prob = exp(row))),
  poisson = rpois(n, exp(h / 2))
)
lambda <- 0.15 * 0.6^(0:9)
measures <- c(deviance = "deviance", roc_auc = "auc", accuracy = "class",
              squared_error = "mse", absolute_error = "mae")
left_out <- list(logistic = NULL, multinomial = "roc_auc", poisson = c("roc_auc", "accuracy"))

numbers <- function(v) paste0("[", paste(signif(v, 9), collapse = ","), "]")
entry <- function(name, text) sprintf('"%s": %s', name, text)
lines <- entry(c("X by column", "weights", "folds", "lambdas"), sapply(list(x, w, fold, lambda), numbers))
lines <- c(entry("glmnet", sprintf('"%s"', packageVersion("glmnet"))), lines)
for (family in names(y)) {
  lines <- c(lines, entry(family, numbers(y[[family]])))
  for (scoring in setdiff(names(measures), left_out[[family]])) {
    cv <- cv.glmnet(x, y[[family]], weights = w, foldid = fold, lambda = lambda,
                    control = list(thresh = 1e-14),
                    family = sub("logistic", "binomial", family), type.measure = measures[[scoring]])
    score <- if (scoring == "accuracy") 1 - cv$cvm else cv$cvm
    lines <- c(lines, entry(paste(family, scoring), sprintf(
      '{"mean": %s, "se": %s, "min and 1se": %s}',
      numbers(score), numbers(cv$cvsd), numbers(c(cv$lambda.min, cv$lambda.1se))
    )))
  }
}
writeLines(c("{", paste(lines, collapse = ",\n"), "}"), "cv_glmnet.json")
