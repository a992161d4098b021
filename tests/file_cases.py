"""A small table, for the tests of irl.files."""

import io

import numpy as np
import pandas as pd

from irl.files.columns.encoding import design_matrix

RNG = np.random.default_rng(0)
N = 40
FRAME = pd.DataFrame(
    {
        "größe": RNG.normal(size=N).round(3),
        "price": RNG.uniform(1000, 90000, N).round(2),
        "town": np.resize(["Köln", "Genève", "San José"], N),
        "sick": np.resize(["no", "yes"], N),
    }
)
CLEAN = FRAME.to_csv(index=False, lineterminator="\n")
HEAD, BODY = CLEAN.split("\n", 1)
FEATURES = ["größe", "price", "town=Genève", "town=Köln", "town=San José"]
X = np.column_stack([FRAME.iloc[:, :2], pd.get_dummies(FRAME["town"])]).astype(float)
Y = np.resize([0.0, 1.0], N)


def encoded(data, sparse=False):
    encoding = data.inputs.encoding
    shape = len(data.target.y), len(encoding.features())
    return encoding.features(), design_matrix(
        encoding.entries(data.inputs, []), shape, sparse=sparse
    )


def csv(frame=FRAME, **options):
    return frame.to_csv(**{"index": False} | options)


def with_cell(column, value, row=3):
    frame = FRAME.astype(object)
    frame.loc[row, column] = value
    return csv(frame)


def saved(write, **options):
    buffer = io.BytesIO()
    write(buffer, **options)
    return buffer.getvalue()


def features(data):
    """Each feature's values, by name."""
    names, matrix = encoded(data)
    return dict(zip(names, matrix.T.tolist(), strict=True))


def said(data):
    return " ".join(data.notes)
