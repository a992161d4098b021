"""The loss: from the linear predictor to each row's residual and curvature."""
