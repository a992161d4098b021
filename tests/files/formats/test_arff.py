import io

import numpy as np
import pytest
from file_cases import encoded, features, said
from scipy.io import arff

from irl.files.options import InputError

HEAD = """% made up
@RELATION 'a clinic'

@attribute 'body mass' REAL % in kg
@attribute ward {1,2,3}
@attribute\ttown {north, 'south, east', "it\'s"}
@attribute sick {no,yes}
@data
"""
DENSE = """1.234,1,north,no
% a remark
?, 2, 'south, east', yes
0,3,'it\\'s',no % another
"""
SPARSE = """{0 1.234}
{0 ?, 1 2, 2 'south, east', 3 yes}
{1 3,2 "it's"}
"""


@pytest.mark.parametrize("rows", [DENSE, SPARSE], ids=["dense", "sparse"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_declared_levels_are_categories_even_if_numbers(load, rows, encoding):
    data = load((HEAD + rows).replace("\n", "\r\n").encode(encoding))
    names, matrix = encoded(data)
    assert dict(zip(names, matrix.T.tolist(), strict=True)) == {
        "body mass": [1.234, 0.617, 0],
        "body mass (missing)": [0, 1, 0],
        "ward=1": [1, 0, 0],
        "ward=2": [0, 1, 0],
        "ward=3": [0, 0, 1],
        "town=north": [1, 0, 0],
        "town=south, east": [0, 1, 0],
        "town=it's": [0, 0, 1],
    }
    assert data.target.y.tolist() == [0, 1, 0]


def test_it_agrees_with_scipy(load):
    rows = [f"{x:.4e},{k % 3}" for k, x in enumerate(np.random.default_rng(0).normal(size=30))]
    text = "\n".join(
        ["@relation r", "@attribute x numeric", "@attribute sick {0,1,2}", "@data", *rows]
    )
    data, theirs = load(text), arff.loadarff(io.StringIO(text))[0]
    np.testing.assert_array_equal(encoded(data)[1].ravel(), theirs["x"])
    assert data.target.family == "multinomial"
    assert data.target.y.tolist() == theirs["sick"].astype(float).tolist()


@pytest.mark.parametrize(
    "text, message",
    [
        (HEAD + "1,2\n", "Line 9 has 2 values"),
        (HEAD + "{4 1}\n", "Line 9 has '4 1'"),
        (HEAD.replace("@data\n", ""), "no @data"),
        (HEAD.replace("REAL", "relational"), "Line 4 "),
        (HEAD, "no rows"),
    ],
)
def test_a_fault_is_named_with_its_line(load, text, message):
    with pytest.raises(InputError, match=message):
        load(text)


def made(kind, values, target="{a,b}", ending=""):
    """A file with the attribute v, whose rows go through `values` three times."""
    labels = target.strip("{}").split(",")
    rows = [f"{v},{labels[k % len(labels)]}{ending}" for k, v in enumerate(values * 3)]
    return "\n".join([f"@relation r\n@attribute v {kind}\n@attribute sick {target}\n@data", *rows])


@pytest.mark.parametrize(
    "kind, values, levels",
    [
        ("{NA,null,nan}", ["NA", "null", "nan", "?"], ["NA", "null", "nan", ""]),
        ("{'?',x,y}", ["'?'", "x", "?", "y"], ["?", "x", "y", ""]),
        ("{'',x,y}", ["''", "x", "?", "y"], ["''", "x", "y", ""]),
        ("{AA,Aa,aa,aa.}", ["aa", "AA", "Aa", "aa."], ["AA", "Aa", "aa", "aa."]),
        ("{low mid unused high}", ["high", "low", "mid"], ["low", "mid", "high"]),
        ("{10,1,01,1.0}", ["1", "01", "1.0", "10"], ["10", "1", "01", "1.0"]),
        ("{placebo,drug}", ["drug", "placebo"], ["placebo", "drug"]),
        ("{yes,no}", ["yes", "no"], ["no", "yes"]),
        ("{2020-01,2020-02}", ["2020-01", "2020-02"], ["2020-01", "2020-02"]),
        ("{5%,New York}", ["5%", "New York"], ["5%", "New York"]),
        (
            r"{'5\%','a\\b','\u00e9','\101'}",
            ["'5%'", r'"a\\b"', "é", "A"],
            ["5%", "a\\b", "é", "A"],
        ),
        ("{'{x}','a % b','c,d'} % why", ["'{x}'", "'a % b'", "'c,d'"], ["{x}", "a % b", "c,d"]),
        ("{a,b} {0.5}", ["a", "b"], ["a", "b"]),
        ("{red,blue}", ["red", "RED", "blue", "NA"], ["red", "blue", ""]),
        ("string", ["NA", "Na", "?"], ["NA", "Na", ""]),
        ("string", ["02139", "94110"], ["02139", "94110"]),
    ],
)
def test_levels_are_as_declared(load, kind, values, levels):
    assert load(made(kind, values)).inputs.encoding.columns[0].levels == levels


def test_the_classes_are_as_declared(load):
    data = load(made("real", ["1", "2.5"], "{NA,EU,eu}"))
    assert data.target.classes == ("NA", "EU", "eu")
    assert data.target.y.tolist() == [0, 1, 2] * 2
    assert load(made("real", ["1", "2.5"], "{well,ill}")).target.classes == ("well", "ill")
    assert load(made("real", ["1", "2.5"], "{yes,no}")).target.classes == ("no", "yes")


def test_a_level_that_was_not_declared_is_named_with_its_line(load):
    assert "Warning: Line 7 has 'green'" in said(load(made("{red,blue}", ["red", "blue", "green"])))


def test_a_declared_type_beats_the_look_of_the_values(load):
    head = "@relation r\n@attribute seen date 'yyyy'\n@attribute ward_id {1,2}\n"
    head += "@attribute x numeric\n@attribute sick {a,b}\n@data\n"
    data = load(head + "2001,1,1,a\n2005,2,2,b\n" * 6)
    assert list(features(data)) == ["ward_id=2", "x"]
    assert "(date or time): seen" in said(data)
    with pytest.raises(InputError, match=r"Line 7 has '3\+4'"):
        load(head + "2001,1,3+4,a\n2005,2,2,b\n" * 6)


@pytest.mark.parametrize(
    "rows",
    [
        "1.5,1,north,no,{5}\n0,2,'south, east',yes\n0,1,north,no, { 0.5 } % why\n",
        "1.5 1 north no {5}\n0 2 'south, east' yes\n0, 1 north\tno{0.5}\n".replace("no{", "no {"),
        "{0 1.5}, {5}\n{1\t2 2 'south, east',3 yes}\n{} {.5}\n",
    ],
    ids=["dense", "spaces", "sparse"],
)
def test_a_row_may_end_in_its_weight(load, rows):
    data = load(HEAD + rows + "1,1,north,?,{9}\n")
    assert data.weights.tolist() == [5, 1, 0.5]
    assert features(data) == {
        "body mass": [1.5, 0, 0],
        "ward=2": [0, 1, 0],
        "town=south, east": [0, 1, 0],
    }


def test_a_comment_may_follow_a_number_at_once(load):
    text = "@relation r\n@attribute sick {a,b}\n@attribute x real\n@data\na,1% one\nb,2%it's\n"
    assert features(load(text)) == {"x": [1, 2]}


@pytest.mark.parametrize("row", ["1,1,north,no,{-1}", "1,1,north,no,{x}", "{0 1, 0 2}"])
def test_a_bad_weight_or_a_repeated_place_is_refused(load, row):
    with pytest.raises(InputError, match="Line 9 "):
        load(HEAD + row)


def test_the_level_na_is_found_in_a_new_file_of_any_format(fit, predict):
    rows = [f"{v},{k + 0.1 * (i % 7)}" for i in range(20) for k, v in enumerate(["NA", "EU", "?"])]
    text = "\n".join(["@relation r\n@attribute v {NA,EU}\n@attribute sick real\n@data", *rows])
    model = fit(text).model
    for new in (text, "v,n\nNA,1\nEU,1\n,1\n", "v,n\nNA,1\neu,1\nnull,1\n"):
        means = predict(model, new)[0]["prediction"][:3]
        np.testing.assert_allclose(means, [0.3, 1.3, 2.3], atol=0.1)
