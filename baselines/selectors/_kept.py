"""A fitted estimator, read as a selection."""

from typing import Any

import numpy as np

from irl.plugins import Fit


def kept_features(model: Any) -> Fit:
    """Each feature with a coefficient is a discovery."""
    return Fit(discoveries=np.argwhere(np.atleast_2d(model.coef_).any(axis=0)).tolist())
