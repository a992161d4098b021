"""A new file is read as the training file was, unless it is plainly written in another way."""

import numpy as np
import pandas as pd
import pytest
from file_cases import N, csv

from irl.files.options import InputError, ReadOptions

INCOME = 1000 + 200 * np.arange(N)
NOISE = np.random.default_rng(0).normal(0, 0.01, N)


def training(cells, **options):
    """The target is the income in thousands, whichever way `cells` write that income."""
    target = (10_000 * (INCOME / 1000 + NOISE)).round().astype(int)
    return csv(pd.DataFrame({"income": cells, "sick": target}), **options)


POINTS = [f"{income:,}".replace(",", ".") for income in INCOME]
GERMAN = training(POINTS, sep="\t"), ReadOptions(decimal="comma")


@pytest.mark.parametrize(
    "train, options, new, words",
    [
        (*GERMAN, "income\n8.500\n", "with the training file's --decimal"),
        (*GERMAN, "n;income\n1.5;8.500\n", "with the training file's --decimal"),
        (*GERMAN, "n,income\n1,8500.0\n", "--decimal did not fit"),
        (
            training([f"{p},0" for p in POINTS], sep="\t"),
            None,
            "income\n8.500\n",
            "as in the training",
        ),
        (
            training(INCOME, sep="~"),
            ReadOptions(separator="~"),
            "n~income\n1~8500\n",
            "--separator",
        ),
        (
            training(INCOME, sep="~"),
            ReadOptions(separator="~"),
            "n,income\n1,8500\n",
            "did not fit",
        ),
        (training(INCOME, header=False), ReadOptions(header=False), "8500\n", "by position"),
        (training([f"${i:,}.00" for i in INCOME]), None, "income\n8500\n", "by name"),
        (training([f"{i}%" for i in INCOME]), None, "income\n8500\n", "25 was taken to be 25%"),
        (training([f"{i}%" for i in INCOME]), None, "income\n85\n", "0.25 was taken to be 25%"),
        (training(INCOME), None, "income\n8500%\n", " 25 was taken to be 25%"),
    ],
    ids=range(11),
)
def test_a_number_means_what_it_did_in_training(fit, predict, train, options, new, words):
    predicted, notes = predict(fit(train, options, target="2", family="gaussian").model, new)
    assert predicted["prediction"].tolist() == pytest.approx([85_000], rel=0.02)
    assert words in notes


def test_an_option_given_now_wins(fit, predict):
    model = fit(*GERMAN, family="gaussian").model
    assert predict(model, "income\n8.500\n", decimal="point")[0]["prediction"][0] < 5000


def test_another_currency_is_refused(fit, predict):
    model = fit(training([f"${i}" for i in INCOME]), family="gaussian").model
    with pytest.raises(InputError, match=r"are in €, and in training they were in \$"):
        predict(model, "income\n€8500\n")


@pytest.mark.parametrize("new", ["gene,S1,S2\nn,1,2\nincome,8500,2000\n", "income\n8500\n2000\n"])
def test_a_transposed_model_reads_both_ways(fit, predict, new):
    turned = pd.DataFrame({"income": INCOME, "sick": INCOME + NOISE}).T.to_csv()
    predicted, _ = predict(fit(turned, ReadOptions(transpose=True)).model, new)
    assert predicted["prediction"].tolist() == pytest.approx([8500, 2000], rel=0.05)


def effects(levels, **options):
    """A file whose target is 10, 20, 30... by level."""
    codes = np.arange(N) % len(levels)
    frame = pd.DataFrame({"v": np.array(levels)[codes], "sick": 10 * (codes + 1) + NOISE})
    return csv(frame, **options)


@pytest.mark.parametrize("encoding", ["cp1250", "utf-8", "utf-16"])
def test_the_training_code_page_is_the_guess_for_a_new_file(fit, predict, encoding):
    model = fit(effects(["Brno", "Łódź"]).encode("cp1250"), ReadOptions(encoding="cp1250")).model
    predicted, _ = predict(model, "v\nŁódź\n".encode(encoding))
    assert predicted["prediction"].round().tolist() == [20]


def test_a_code_finds_its_level_as_typed_or_else_by_value(fit, predict):
    model = fit(effects(["038", "38", "250.0", "250.00", "7"]), categorical=("v",)).model
    predicted, notes = predict(model, "v\n38\n038\n250.00\n7.0\n250\n")
    assert predicted["prediction"].round().tolist()[:4] == [20, 10, 40, 50]
    assert "'7.0' as '7'" in notes and "not seen in training ('250')" in notes


def test_words_and_codes_for_no_value_are_remembered(fit, predict):
    cells = ["refused"] * 4 + [f"{k}.5" for k in range(N - 4)]
    model = fit(training(cells), ReadOptions(missing=("-9",)), family="gaussian").model
    predicted, _ = predict(model, "n,income\n1,refused\n2,-9.0\n3,\n")
    assert predicted["prediction"].nunique() == 1


def test_signs_are_written_bare(fit, predict):
    text = csv(pd.DataFrame({"x": NOISE + np.arange(N), "sick": ["-"] * 20 + ["+"] * 20}))
    predicted, _ = predict(fit(text).model, "x\n1\n39\n")
    assert predicted["prediction"].tolist() == ["-", "+"]
    assert predicted["probability"].round().tolist() == [0, 1]
