import numpy as np
import pytest

from irl.datasets._catalogue import recipes

statsmodels = pytest.importorskip("statsmodels.api")


@pytest.mark.parametrize("options", [{}, {"n_strata": 3, "late_entry": True}])
def test_an_unpenalised_cox_fit_recovers_the_truth(draw, options):
    data = draw("survival", n=1500, p=4, n_true=2, censored=0.3, holdout=False, **options)
    X, y = data.train.X, data.train.y
    entry = y[:, 0] if options else None
    fit = statsmodels.PHReg(y[:, -2], X, y[:, -1], entry, data.train.strata).fit()
    assert np.all(np.abs(fit.params - data.true_coefs) < 3.5 * fit.bse) and fit.bse.max() < 0.06
    assert y[:, -1].mean() == pytest.approx(0.7, abs=0.04)
    assert np.std(X @ data.true_coefs) == pytest.approx(1, abs=0.06)


def test_rounding_makes_ties_and_no_empty_interval(draw):
    y = draw("survival", n_times=12, late_entry=True).test.y
    assert set(y[:, 1]) == set(range(1, 13)) and np.all(y[:, 0] < y[:, 1])


def test_the_papers_features_get_finite_times_from_a_huge_signal(draw):
    data = draw("simulation", family="cox", tau=10)
    time, event = data.train.y.T
    assert np.all((time > 0) & (time < np.inf)) and np.unique(time).size == time.size
    link = data.train.X @ data.true_coefs
    assert np.mean(event == (link > np.median(link))) > 0.99


def test_real_times_and_events_are_those_that_r_prints(draw):
    veteran = draw("real", name="veteran", holdout=False).train
    assert veteran.y.shape == (137, 2) and veteran.y.sum(axis=0).tolist() == [16_663, 128]
    rossi = draw("real", name="rossi")  # 432 men, with a row for each spell in or out of work
    parts = rossi.train, rossi.validation, rossi.test
    assert sum(part.y[:, 2].sum() for part in parts) == 114
    assert sum(np.unique(part.groups).size for part in parts) == 432


def test_ten_real_sets_are_wider_than_tall():
    cox = [recipe for recipe in recipes().values() if recipe["family"] == "cox"]
    assert sum(int(recipe["features"]) > 2 * int(recipe["rows"]) for recipe in cox) == 10


@pytest.mark.parametrize("bad", [{"family": "poisson"}, {"censored": 1}, {"n_true": 101}])
def test_a_bad_parameter_is_named(draw, bad):
    with pytest.raises(ValueError, match=f"{next(iter(bad))} must be"):
        draw("survival", **bad)
