from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from file_cases import csv
from scipy.sparse import issparse

from irl.files import splits
from irl.files.data import load_data
from irl.files.options import InputError, ReadOptions, Roles

CUSTOMERS = Path(__file__).parents[2] / "examples" / "customers.csv"


def test_held_out_rows_have_no_say_in_what_is_fitted(tmp_path):
    def draw(frame):
        frame.to_csv(tmp_path / "d.csv", index=False)
        data = load_data(tmp_path / "d.csv", Roles(target="cancelled"), ReadOptions())
        parts = splits.split_rows(np.random.default_rng(0), data)
        return splits.split(np.random.default_rng(0), data), parts

    def named(draw, sample):
        return pd.DataFrame(sample.X, columns=draw.feature_names)

    frame = pd.read_csv(CUSTOMERS)
    first, (train, validation, test) = draw(frame)
    assert sorted([*train, *validation, *test]) == list(range(600))
    assert [len(train), len(validation), len(test)] == [360, 120, 120]
    frame.loc[[*validation, *test], ["age", "months", "plan"]] = [999, np.nan, "new"]
    second, _ = draw(frame)
    before, after = named(first, first.train), named(second, second.train)
    pd.testing.assert_frame_equal(after[before.columns], before)
    novel = ["months (missing)", "plan=new"]
    assert not after[novel].any(axis=None)
    held_out = named(second, second.test)
    assert not held_out[novel].any(axis=None)
    assert set(held_out["months"]) == {frame["months"][train].median()}


def test_a_libsvm_split_is_sparse(tmp_path):
    (tmp_path / "d").write_text("1 1:1 5:2\n0 2:1\n" * 10)
    with splits.parameters(tmp_path / "d", Roles(), ReadOptions()) as parameters:
        draw = splits.draw(np.random.default_rng(0), **parameters)
    assert all(issparse(sample.X) for sample in (draw.train, draw.validation, draw.test))


@pytest.mark.parametrize("seed", range(5))
def test_a_group_stays_on_one_side_and_every_part_has_every_class(load, seed):
    who = np.repeat(np.arange(40), np.resize([1, 3, 8], 40))
    y = np.where(who < 5, "rare", np.resize(["a", "b"], len(who)))
    data = load(csv(pd.DataFrame({"x": who / 7, "who": who, "sick": y})), group="who")
    parts = splits.split_rows(np.random.default_rng(seed), data)
    assert sorted(np.concatenate(parts)) == list(range(len(who)))
    assert [len(set(who[part])) for part in parts] == [24, 8, 8]
    assert all(set(y[part]) == {"a", "b", "rare"} for part in parts)


def test_a_comparison_needs_theta(load):
    data = load("x,sick\n" + "1,1\n2,5\n3,0\n" * 10, family="negative_binomial")
    with pytest.raises(InputError, match="cannot estimate θ"):
        splits.check(data)
