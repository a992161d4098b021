import io

import numpy as np
import pytest
from file_cases import encoded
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
