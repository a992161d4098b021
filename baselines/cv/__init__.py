"""Methods that choose λ by five-fold cross-validation on the training rows."""
