"""Traits, spellings, and the null model, for a family that is not ours too."""

import numpy as np
import pytest

from irl.problem.families import Family, family_of
from irl.problem.null import null_intercepts


class PseudoHuber(Family):
    def __init__(self, width):
        self.width = width

    def mean(self, h):
        return h

    def link(self, mean):
        return mean

    def curvature(self, h):
        return np.ones_like(h)

    def loss(self, y, h):
        return self.width * np.hypot(self.width, h - y)

    def residual(self, y, h):
        return self.width * (h - y) / np.hypot(self.width, h - y)


def test_a_subclass_is_found_by_its_spelling_with_its_parameters():
    assert str(PseudoHuber(0.25)) == "pseudohuber(0.25)"
    assert family_of("pseudohuber(3)").width == 3
    family = family_of(PseudoHuber(2))
    assert family_of(str(family)) is family
    assert not (family.is_nonnegative or family.has_classes or family.has_log_link)
    with pytest.raises(TypeError, match="built-in"):
        type("Poisson", (PseudoHuber,), {"__module__": __name__})


@pytest.mark.parametrize(
    ("spelling", "variance"),
    [("logistic", 0.21), ("poisson", 0.3), ("gamma", 0.09), ("negative_binomial(3)", 0.33)],
)
def test_variances(spelling, variance):
    assert family_of(spelling).variance(np.array(0.3)) == pytest.approx(variance)


@pytest.mark.parametrize(
    "family", ["logistic", "multinomial", "tweedie(1.5)", "negative_binomial(2)", PseudoHuber(0.1)]
)
def test_the_null_models_residuals_sum_to_zero(family):
    rng, family = np.random.default_rng(0), family_of(family)
    y, weight = 1.0 * (rng.random(50) < 0.3), rng.dirichlet(np.ones(50))
    offset = rng.normal(0, 2, (50, 2) if family.is_multiclass else 50)
    h = null_intercepts(family, y, weight, offset) + offset
    np.testing.assert_allclose(weight @ family.residual(y, h), 0, atol=1e-12)
