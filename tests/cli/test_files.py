"""`irl fit`, `irl predict` and `irl compare`, as a user runs them."""

import io
import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.sparse import random as sparse_random
from sklearn.datasets import dump_svmlight_file

import irl
from irl.baselines.rivals.elastic_net import L1_RATIOS
from irl.cli import main
from irl.files.data import load_data
from irl.files.options import ReadOptions, Roles
from irl.plugins import load_method
from irl.report.sections.slate import fit_options

HERE = Path(__file__).parent
CUSTOMERS = HERE.parents[1] / "examples" / "customers.csv"
PATIENTS = CUSTOMERS.with_name("patients.csv")
MODEL = HERE.parent / "files" / "models" / "small_v1.json"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(*arguments, code=0):
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        assert ended.value.code == code, printed.err
        return printed

    return run


def table(printed):
    return pd.read_csv(io.StringIO(printed.out))


def coefficients(folder="irl-fit"):
    return pd.read_csv(Path(folder) / "coefficients.csv", index_col="feature")["coefficient"]


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).glob("*") if path.is_file()}


def test_fit_and_predict_match_the_estimator_on_a_table_encoded_by_pandas(run):
    frame = pd.read_csv(CUSTOMERS)
    X = frame.drop(columns=["customer_id", "last_contact", "cancelled"])
    X = X.assign(**{"age (missing)": X["age"].isna(), "age": X["age"].fillna(X["age"].median())})
    X = pd.get_dummies(X, prefix_sep="=").drop(columns=["auto_pay=no", "newsletter=no"])
    printed = run("fit", CUSTOMERS, "--target", "Cancelled", "--rule", "1se").out
    ours = coefficients()
    assert set(ours.index) == {"(intercept)", *X}
    X = X[ours.index[1:]].astype(float)
    oracle = irl.IRLClassifierCV(rule="1se").fit(X, frame["cancelled"])
    np.testing.assert_allclose(ours, [*oracle.intercept_, *oracle.coef_[0]], atol=1e-6)
    for true_feature in ("months", "hours_used", "support_calls", "auto_pay=yes"):
        assert f"\n  {true_feature} " in printed
    predicted = table(run("predict", "irl-fit/model.json", CUSTOMERS))
    np.testing.assert_allclose(predicted["probability"], oracle.predict_proba(X)[:, 1], atol=1e-6)
    assert predicted["prediction"].tolist() == oracle.predict(X).tolist()
    assert predicted["customer_id"].tolist() == frame["customer_id"].tolist()


@pytest.mark.parametrize("family", ["poisson", "gaussian"])
def test_weights_and_exposure_reach_the_fit(run, family):
    rng = np.random.default_rng(1)
    X, years, weights = rng.normal(size=(200, 3)), rng.uniform(0.5, 4, 200), rng.integers(0, 4, 200)
    y = rng.poisson(years * np.exp(X[:, 0])) - 0.5 * (family == "gaussian")
    pd.DataFrame(X).add_prefix("x").assign(t=years, w=weights, y=y).to_csv("d.csv", index=False)
    offset = np.log(years) if family == "poisson" else None
    run(
        "fit",
        "d.csv",
        "--target=6",
        "--weights=w",
        "--drop=t" if offset is None else "--exposure=4",
    )
    oracle = irl.IRLRegressorCV(family=family).fit(X, y, sample_weight=weights, offset=offset)
    predicted = table(run("predict", "irl-fit", "d.csv"))["prediction"]
    np.testing.assert_allclose(predicted, oracle.predict(X, offset=offset), rtol=1e-6)
    if family == "poisson":
        pd.read_csv("d.csv").drop(columns="t").to_csv("new.csv", index=False)
        assert "lacks: 't'" in run("predict", "irl-fit", "new.csv", code=2).err


def test_libsvm_indices_mean_the_same_in_a_new_file(run):
    X = sparse_random(150, 8, density=0.4, random_state=0, format="csr")
    y = np.random.default_rng(0).random(150) < 0.1 + X[:, 2].toarray().ravel()
    dump_svmlight_file(X, y, "train", zero_based=True)
    run("fit", "train")
    b = coefficients()
    assert b["feature_2"] > 1
    Path("new").write_text("2:1 99:5\n2:0.5\n")
    printed = run("predict", "irl-fit", "new")
    expected = 1 / (1 + np.exp(-b["(intercept)"] - b["feature_2"] * np.array([1, 0.5])))
    np.testing.assert_allclose(table(printed)["probability"], expected)
    assert "indices 99" in printed.err


def test_a_model_of_a_file_with_no_header_predicts_with_or_without_the_target(run):
    frame = pd.read_csv(CUSTOMERS)[["months", "cancelled", "plan", "support_calls"]]
    frame.to_csv("all.data", header=False, index=False)
    frame.drop(columns="cancelled").head(1).to_csv("one.data", header=False, index=False)
    frame.head(2).assign(support_calls="").to_csv("unclear.data", header=False, index=False)
    frame[["months", "plan"]].to_csv("narrow.data", header=False, index=False)
    run("fit", "all.data", "--target", "2")
    everything = table(run("predict", "irl-fit", "all.data"))
    assert len(everything) == len(frame)
    pd.testing.assert_frame_equal(table(run("predict", "irl-fit", "one.data")), everything.head(1))
    assert "not clear" in run("predict", "irl-fit", "unclear.data", code=2).err
    assert "4 columns" in run("predict", "irl-fit", "narrow.data", code=2).err


def test_a_stored_model_of_version_1_predicts_by_its_stated_rules(run):
    Path("new.csv").write_text("Ward;spare;DOSE;id\nc;1;2,5;=1+1\n B ;1;;p2\nz;1;1;p3\n;1;0;p4\n")
    printed = run("predict", MODEL, "new.csv")
    links = -1 + np.array([0.5 * 2.5 - 2, 0.5 * 4 + 0.25 + 1, 0.5 + 1, 1])
    np.testing.assert_allclose(table(printed)["probability"], 1 / (1 + np.exp(-links)))
    assert table(printed)["prediction"].tolist() == ["well", "ill", "ill", "well"]
    assert table(printed)["id"].tolist() == ["'=1+1", "p2", "p3", "p4"]
    assert "dose: 1 missing value replaced by the training median, 4" in printed.err
    assert "ward: 2 rows with a level not seen in training ('z', missing)" in printed.err


def test_predict_loads_neither_the_solver_nor_other_large_libraries(tmp_path):
    (tmp_path / "new.csv").write_text("dose,ward\n1,a\n")
    script = (
        "import sys; from irl.cli import main\n"
        "try: main(sys.argv[1:])\n"
        "finally: print({'numba', 'pandas', 'scipy', 'sklearn', 'matplotlib'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", script, "predict", MODEL, tmp_path / "new.csv"]
    assert subprocess.check_output(command, text=True).endswith("well\nset()\n")


@pytest.mark.parametrize(
    "text, message",
    [
        ("doses,ward\n1,a\n", "lacks: 'dose'. Is it 'doses'?"),
        ("dose,ward\n1,a\nhigh,a\n", "Line 3 has 'high' in column 'dose'"),
        ("1,a\n2,a\n", "no header"),
        ("1 1:1\n", "fitted to a table"),
    ],
)
def test_predict_refuses_what_does_not_match_and_keeps_its_last_output(run, text, message):
    Path("new.csv").write_text(text)
    Path("out.csv").write_text("earlier")
    assert message in run("predict", MODEL, "new.csv", "--out", "out.csv", code=2).err
    assert Path("out.csv").read_text() == "earlier"


@pytest.mark.parametrize(
    "change, message",
    [
        ({"version": 4, "novelty": 1}, "version 4"),
        ({"format": "other"}, "not a whole model"),
        ({"coefficients": {"height": 1}}, "no feature 'height'"),
        ({"intercept": [0, 1]}, "do not match the classes"),
        (
            {
                "encoding": {
                    "kind": "table",
                    "columns": [
                        {
                            "kind": "number",
                            "name": "dose",
                            "median": float("inf"),
                            "flag_missing": True,
                        }
                    ],
                }
            },
            "median",
        ),
        ({"intercept": float("nan")}, "damaged (intercept"),
    ],
)
def test_a_newer_or_damaged_model_is_refused(run, change, message):
    Path("model.json").write_text(json.dumps(json.loads(MODEL.read_text()) | change))
    assert message in run("predict", "model.json", CUSTOMERS, code=2).err


def test_a_failed_fit_leaves_earlier_output_whole(run, monkeypatch):
    run("fit", CUSTOMERS, "--target", "cancelled")
    before = contents("irl-fit")
    assert "rows of class" in run("fit", CUSTOMERS, "--target=last", "--folds=400", code=2).err

    def full_disk(*_, **__):
        raise OSError("No space left on device")

    monkeypatch.setattr("irl.report.page.render.write_document", full_disk)
    run("fit", CUSTOMERS, "--target", "auto_pay", code=2)
    assert contents("irl-fit") == before
    assert len(list(Path("irl-fit").iterdir())) == 3


@pytest.mark.parametrize("command, name", [("fit", "coefficients.csv"), ("compare", "results.csv")])
def test_the_input_is_never_replaced(run, command, name):
    Path(name).write_bytes(CUSTOMERS.read_bytes())
    assert "replace the input" in run(command, name, "--target=last", "--out=.", code=2).err
    assert "replace the input" in run("predict", MODEL, name, "--out", name, code=2).err
    assert Path(name).read_bytes() == CUSTOMERS.read_bytes()


def test_names_stay_text_in_the_report_and_the_spreadsheet(run):
    names = {"months": "<script>alert(1)</script>", "support_calls": "=cmd|$x^{$"}
    pd.read_csv(CUSTOMERS).rename(columns=names).to_csv("d.csv", index=False)
    run("fit", "d.csv", "--target", "cancelled")
    page = Path("irl-fit/report.html").read_text(encoding="utf-8")
    assert "<script>alert" not in page
    assert "&lt;script&gt;alert" in page
    assert coefficients()["'=cmd|$x^{$"] > 0


def test_compare_reports_the_paired_difference_of_its_results(run, tmp_path):
    printed = run("compare", CUSTOMERS, "--target", "cancelled", "--replications", "4").out
    rows = pd.read_csv("irl-compare/results.csv")
    assert rows["status"].tolist() == ["ok"] * 8
    losses = rows.pivot(index="replication", columns="method", values="test_loss")
    gaps = losses["irl"] - losses["static"]
    half = 3.1824 * gaps.std() * np.sqrt(1 / 4 + 120 / 360)  # Student's t on 3 degrees of freedom
    stated = re.search(r"differs by (\S+) \[(\S+), (\S+)\]", printed).groups()
    expected = gaps.mean() + np.array([0, -half, half])
    np.testing.assert_allclose(np.array(stated, dtype=float), expected, rtol=0.05)
    assert f"lower in {(gaps < 0).sum()} of 4 splits" in printed
    before = contents("irl-compare")
    assert b"support" in before[Path("irl-compare/report.md")]
    for folder in (tmp_path, CUSTOMERS.parents[1]):
        assert not any(str(folder).encode() in before[p] for p in before if "re" in p.name[:2])
    run("compare", CUSTOMERS, "--target", "nothing", code=2)
    assert contents("irl-compare") == before
    pd.read_csv(CUSTOMERS).to_csv("other.csv", sep=";", decimal=",")
    run("compare", "other.csv", "--target", "last", "--replications", "2", "--out", "other")
    again = pd.read_csv("other/results.csv").set_index(["replication", "method"])["test_loss"]
    assert again.unstack().to_numpy().tolist() == losses.head(2).to_numpy().tolist()


def test_the_slate_ends_with_commands_that_give_its_winners(run):
    name = "it's my file.csv"
    pd.read_csv(CUSTOMERS).head(200).rename(columns={"cancelled": "$gone; now"}).to_csv(name)
    arguments = ["--target", "$gone; now", "--group", "customer_id", "--missing", "-9"]
    printed = run(
        "compare",
        name,
        *arguments,
        "--methods=irl,static,relaxed",
        "--replications=3",
        "--decoys=1",
    ).out
    rows = pd.read_csv("irl-compare/results.csv").query("status == 'ok'")
    best = rows.groupby("method")["test_loss"].mean().idxmin()
    assert f"Best predictor: {best} " in printed
    decoys = rows.query("method == 'irl'")["selected_names"].str.count("decoy").mean()
    assert f"IRL selects {decoys:.1f} decoys" in Path("irl-compare/report.md").read_text("utf-8")
    commands = re.findall(r"^  (irl fit .*)", printed, re.MULTILINE)
    assert printed.endswith(f"{commands[-1]}\n")
    assert shlex.split(commands[0])[2:9] == [name, *arguments]
    assert "Selected" in run(*shlex.split(commands[-1])[1:]).out


def test_all_plans_every_method_of_the_slate_and_irl_fit_knows_their_options(run, monkeypatch):
    def planned(plan, *_, **__):
        raise ValueError(" ".join(plan.study.methods))

    monkeypatch.setattr("irl.cli.studies.run_plan", planned)
    printed = run("compare", CUSTOMERS, "--target=last", "--all", "--methods=pilot", code=2).err
    by_method = {name: fit_options(load_method(name).traits) for name in printed.split()[1:]}
    assert {"irl", "static", "adaptive", "relaxed_irl", "mcp", "pilot"} < by_method.keys()
    for options in filter(None, by_method.values()):
        assert "Cannot read the file" in run("fit", "absent", *options.split(), code=2).err
    assert by_method["elastic_net"].endswith(",".join(f"{ratio:g}" for ratio in L1_RATIOS))


def test_the_whole_grid_goes_past_a_fit_that_explains_almost_all(run):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(300, 3)), columns=["a", "b", "c"])
    frame.assign(y=frame @ [100, 2, -2] + rng.normal(0, 0.5, 300)).to_csv("d.csv", index=False)
    run("fit", "d.csv", "--target=y", "--whole-grid", "--lambda-min-ratio=1e-7")
    np.testing.assert_allclose(coefficients()[1:], [100, 2, -2], atol=0.1)


def test_select_finds_the_examples_true_features_and_fit_points_to_it(run, monkeypatch):
    monkeypatch.setattr("irl.cli.terminal._SECONDS_BETWEEN_LINES", 0)
    printed, progress = run("select", CUSTOMERS, "--target", "cancelled", "--fdr", "0.05")
    assert "Searching: 100% done" in progress
    found = pd.read_csv("irl-select/discoveries.csv", index_col="feature")["sign"]
    signs = {"months": -1, "hours_used": -1, "support_calls": 1, "auto_pay=yes": -1}
    assert found.drop(["plan", "monthly_fee"], errors="ignore").to_dict() == signs
    page = Path("irl-select/report.html").read_text(encoding="utf-8")
    assert page.index("<img") < page.index("<table")
    for words in ("Proved:", "Measured only:", "no cause", "support_calls"):
        assert words in printed and words in page
    assert "`irl select`" in run("fit", CUSTOMERS, "--target", "cancelled").out


def test_survival_times_from_the_file_to_a_prediction(run):
    printed = run("fit", PATIENTS, "--time=months", "--event=died", "--strata=hospital").out
    assert "hazard ratio" in printed
    assert coefficients()["treatment=drug"] < 0 < coefficients()["age"]
    assert "(intercept)" not in coefficients()
    predicted = table(run("predict", "irl-fit", PATIENTS, "--times", "12,60"))
    assert list(predicted)[2:] == ["risk", "median_time", "survival_12", "survival_60"]
    assert "not 'soon'" in run("predict", "irl-fit", PATIENTS, "--times=soon", code=2).err


def test_several_classes_have_a_column_each(run):
    printed = run("fit", CUSTOMERS, "--target", "plan", "--rule", "1se").out
    assert re.search(r"\n  monthly_fee +family +\d", printed)
    assert list(pd.read_csv("irl-fit/coefficients.csv")) == ["feature", "basic", "family", "plus"]


def test_a_long_read_shows_its_progress(run, monkeypatch):
    monkeypatch.setattr("irl.cli.files._SECONDS_OF_SILENCE", -1)
    Path("new.csv").write_text("dose,ward\n1,a\n2,b")
    assert "Reading new.csv: 2 of 3 lines" in run("predict", MODEL, "new.csv").err


def test_wdbc_gives_one_model_however_it_is_saved(run, data_dir):
    frame = pd.read_csv(data_dir / "wdbc.data", header=None).drop(columns=0).add_prefix("x")
    frame.to_csv("clean.csv", index=False)
    run("fit", "clean.csv", "--target", "x1", "--out", "clean")
    for name, target in (("wdbc.data", "2"), ("wdbc_kaggle.csv", "diagnosis")):
        run("fit", data_dir / name, "--target", target)
        assert coefficients().tolist() == coefficients("clean").tolist()


@pytest.mark.parametrize(
    "name, roles, rows, features, family",
    [
        ("spambase.data", {"target": "last"}, 4601, 57, "logistic"),
        ("adult_4000.data", {"target": "15"}, 4000, 104, "logistic"),
        ("bank.csv", {"target": "y"}, 4521, 48, "logistic"),
        ("bike_hour.csv", {"target": "cnt", "drop": ("casual,registered",)}, 17379, 12, "poisson"),
        ("dataCar.csv", {"target": "4", "exposure": "2", "drop": ("3,5",)}, 67856, 23, "poisson"),
        ("leukemia_golub.csv", {"target": "y"}, 72, 7129, "logistic"),
        ("agaricus.train.libsvm", {}, 6513, 117, "logistic"),
        ("rt_polarity.libsvm", {}, 10662, 18330, "logistic"),
    ],
)
def test_public_files_are_read_whole(data_dir, name, roles, rows, features, family):
    data = load_data(data_dir / name, Roles(**roles), ReadOptions())
    found = len(data.target.y), len(data.inputs.encoding.features()), data.target.family
    assert found == (rows, features, family)
