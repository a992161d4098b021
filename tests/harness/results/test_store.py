import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from harness.conftest import exit_code

from irl.contract.errors import StudyError
from irl.harness.results.from_records import read_results
from irl.harness.results.published import read_only
from irl.harness.results.store import open_store
from irl.plugins import Traits

SAMPLE = Path(__file__).parent / "results-v1"


def test_only_what_is_new_is_computed(desk, run):
    first = run(desk.study("descent.py"))[0].rows
    other = desk.method("other", "pass")
    results, said = run(desk.study("descent.py", other), replications=3)
    assert "Reusing 2 of 6" in said
    assert len(desk.records()) == 6
    pd.testing.assert_frame_equal(results.rows[:2], first)
    assert results.curves.empty
    assert results.rows["selected_names"].str.startswith('["a", "b"').all()

    curves = run(desk.study(other, curves=True))[0].curves
    assert len(curves) == 2 * 10
    best = curves.loc[curves.groupby("replication")["validation_loss"].idxmin()]
    assert list(best["test_loss"]) == pytest.approx(list(first["test_loss"]))


def test_stale_results_are_announced_replaced_and_kept(desk, run):
    study = desk.study(desk.method("mine", "pass"), "descent.py")
    first = run(study)[0].rows
    desk.method("mine", "problem.train.y[:] *= 2")
    results, said = run(study)
    assert "2 stored result(s) of mine are stale, as the method's code" in said
    assert list(results.rows["bias"] == first["bias"]) == [False, False, True, True]

    desk.method("mine", "pass")
    pd.testing.assert_frame_equal(run(study)[0].rows, first)
    assert len(desk.records()) == 6
    assert "as the setting changed" in run(study | {"n_lambdas": 5})[1]


def test_a_half_written_line_costs_only_its_own_result(desk, run):
    first = run(desk.study("descent.py"))[0].rows
    log = desk.out / "store" / "records.jsonl"
    log.write_bytes(log.read_bytes()[:-40])
    with open_store(desk.out, create=False) as store:
        assert list(read_results(store).rows["status"]) == ["ok", "not_run"]
    assert "Reusing 1 of 2" in run(desk.study("descent.py"))[1]
    with open_store(desk.out, create=False) as store:
        assert list(read_results(store).rows["bias"]) == list(first["bias"])


def test_version_1_is_read_and_a_newer_one_is_refused(tmp_path):
    shutil.copytree(SAMPLE, tmp_path, dirs_exist_ok=True)
    with open_store(tmp_path, create=False) as store:
        results = read_results(store)
    assert results.command == "irl run mine.toml"
    assert list(results.rows["status"]) == ["ok", "ok"]
    assert list(results.rows["tp"]) == [2, 2]
    assert len(results.curves) == 6
    assert results.environments[0]["seed"] == "0"

    log = tmp_path / "store" / "records.jsonl"
    log.write_text(log.read_text().replace('"version":1', '"version":99'))
    with pytest.raises(StudyError, match="Upgrade irl-lasso"), open_store(tmp_path, create=True):
        pass


def test_a_parameter_keeps_its_values_though_a_column_has_its_name(desk, run):
    toy = (desk.path / "toy.py").read_text()
    desk.write("toy.py", toy.replace("*, n:", "*, p=0.5, auc=7, n:"))
    block = {"vary": {"p": [0.25, 0.75]}}
    rows = run(desk.study("descent.py", block=block, replications=1))[0].rows
    assert list(rows["parameter_p"]) == [0.25, 0.75] and list(rows["p"]) == [4, 4]
    assert list(rows["parameter_auc"]) == [7, 7] and rows["auc"].isna().all()
    assert rows[["n", "n_validation", "n_test"]].eq(40).all(axis=None)
    assert "parameter_n" not in rows


def test_every_cell_that_the_first_release_wrote_is_read_and_its_study_resumes(desk, run):
    shutil.copytree(SAMPLE.with_name("speed-v1"), desk.out)
    written = pd.read_csv(desk.out / "results.csv")
    assert exit_code("report", desk.out) == 0
    # Its data set had a parameter by the name of a column that came later.
    again = pd.read_csv(desk.out / "results.csv").drop(columns="points")
    again = again.rename(columns={"parameter_points": "points"})
    pd.testing.assert_frame_equal(again[written.columns], written)

    desk.write("toy.py", (desk.path / "toy.py").read_text().replace("*, n:", "*, points=3, n:"))
    results, said = run(shutil.copy(desk.out / "study.toml", desk.path))
    assert "stale" in said and "way of measuring" in said
    np.testing.assert_allclose(results.rows["test_loss"], written["test_loss"])


def test_version_2_is_read(tmp_path):
    shutil.copytree(SAMPLE.with_name("results-v2"), tmp_path, dirs_exist_ok=True)
    with open_store(tmp_path, create=False) as store:
        results = read_results(store)
    assert list(results.rows["n_test"]) == [40, 40]
    assert [entry.text for entry in results.output][-1] == "sweeping"


@pytest.mark.parametrize("sample", ["results-v3", "published-v3"])
def test_version_3_is_read(sample):
    results = read_results(read_only(SAMPLE.with_name(sample)))
    assert list(results.rows["method"]) == ["descent", "descent", "pair"]
    assert list(results.rows.iloc[2][["discoveries", "decoy_share"]]) == ["[[0, 1], [7]]", 0.5]
    assert results.traits["pair"].label == "a pair" and len(results.curves) == 6


def test_old_results_get_the_traits_of_the_built_in_methods_that_they_name(tmp_path):
    shutil.copytree(SAMPLE, tmp_path, dirs_exist_ok=True)
    assert read_results(read_only(tmp_path)).traits == {"descent": Traits()}
    file = tmp_path / "store" / "run.json"
    file.write_text(file.read_text().replace("descent", "irl"))
    assert read_results(read_only(tmp_path)).traits["irl"].scaling == "irl"
