"""The inner loop: solvers for the lasso on one quadratic model."""
