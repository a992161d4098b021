import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from irl.contract.validation import checked_draw
from irl.harness.workers.checksum import ROUNDING, checksum
from irl.plugins import Draw, Fit, Sample, add_decoys, score


def drawn(storage=np.asarray, **fields):
    rng = np.random.default_rng(0)
    samples = [Sample(storage(rng.normal(size=(n, 4))), rng.normal(size=n)) for n in (30, 20, 10)]
    return Draw("gaussian", *samples, **fields)


def dense(X):
    return X.toarray() if sparse.issparse(X) else X


def test_a_discovery_is_true_if_it_holds_a_true_feature():
    draw = add_decoys(drawn(true_coefs=np.array([1.0, 1, 0, 0])), 1, np.random.default_rng(0))
    scores = score(draw, Fit(discoveries=[[1, 0], [2, 4], 5, np.array([6, 7]), [0, 1]]))
    expected = {"n_discoveries": 4, "discovery_size": 1.75, "true_discoveries": 1, "true_found": 2}
    expected |= {"false_share": 0.75, "decoy_discoveries": 2, "decoy_share": 0.5}
    expected |= {"n_selected": 7, "fp": 5, "decoys_selected": 4}
    assert {name: scores[name] for name in expected} == expected
    assert json.loads(scores["discoveries"]) == [[0, 1], [2, 4], [5], [6, 7]]
    assert np.isnan([scores["kkt"], scores["test_loss"]]).all()

    nothing = score(draw, Fit(discoveries=[]))
    assert (nothing["n_discoveries"], nothing["false_share"], nothing["fn"]) == (0, 0, 2)


def test_each_feature_of_a_chosen_model_is_a_discovery():
    fit = Fit(np.ones(1), np.zeros(1), np.array([[1.0, 0, 2, 3]]))
    scores = score(drawn(true_coefs=np.array([1.0, 1, 0, 0])), fit)
    assert (scores["discoveries"], scores["false_share"]) == ("[[0], [2], [3]]", 2 / 3)
    assert np.isnan(score(drawn(), fit)["false_share"])


@pytest.mark.parametrize("wrong", [[[4]], [[-1]], [[]], [[0.5]], ["a"], [True, False], [[np.nan]]])
def test_what_is_no_list_of_columns_is_refused(wrong):
    with pytest.raises(ValueError, match="column numbers from 0 to 3"):
        score(drawn(), Fit(discoveries=wrong))


@pytest.mark.parametrize(
    "storage", [np.array, np.asfortranarray, sparse.csc_matrix, sparse.coo_array]
)
def test_decoys_are_each_samples_own_rows_in_another_order(storage):
    draw = drawn(storage, feature_names=list("abcd"), feature_groups=list("uuvw"))
    wide = add_decoys(draw, 2, np.random.default_rng(1))
    for name in ("train", "validation", "test"):
        before, after = getattr(draw, name).X, getattr(wide, name).X
        assert type(after) is type(before)
        assert np.isfortran(dense(after)) == np.isfortran(dense(before))
        own, *copies = np.hsplit(dense(after), 3)
        np.testing.assert_array_equal(own, dense(before))
        for copy in copies:
            assert sorted(map(tuple, copy)) == sorted(map(tuple, own))
            assert (copy != own).mean() > 0.5
    assert wide.feature_names[-1] == "d (decoy 2)"
    assert list(wide.feature_groups) == [0, 0, 1, 2, 3, 3, 4, 5, 6, 6, 7, 8]


def test_a_group_takes_its_decoys_from_one_group_whatever_their_sizes():
    rng = np.random.default_rng(2)
    subject = rng.permutation(np.repeat(np.arange(200), rng.integers(2, 9, 200)))
    visit = np.array([(subject[:i] == subject[i]).sum() for i in range(len(subject))])
    train = Sample(np.c_[subject, visit], visit, groups=[f"id{s}" for s in subject])
    X = add_decoys(Draw("gaussian", train), 1, rng).train.X
    assert len(set(zip(subject, X[:, 2], strict=True))) == len(set(X[:, 2])) == 200
    assert np.mean(X[:, 2] == subject) < 0.05
    assert abs(np.corrcoef(visit, X[:, 3])[0, 1]) < 0.1


def test_the_checksum_ignores_rounding_and_storage_and_sees_one_cell():
    draw = checked_draw(drawn())
    X = draw.test.X * [1e12, 1, 1, 1e-9]

    def of(X):
        return checksum(replace(draw, test=replace(draw.test, X=X)))

    assert abs(of(sparse.csr_array(X * (1 + 1e-14))) - of(X)) < ROUNDING
    changed = X.copy()
    changed[3, 3] *= 1.01
    assert min(abs(of(other) - of(X)) for other in (changed, X[::-1], 2 * X)) > 100 * ROUNDING
