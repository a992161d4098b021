"""Quotes join what they should, and nothing else."""

import pytest
from file_cases import said

N = 30


def table(notes, separator=","):
    """The given notes by row, among plain ones."""
    rows = [[f"{k / 7:.2f}", notes.get(k, "ab"[k % 2]), "ny"[k % 2]] for k in range(N)]
    return "".join(separator.join(row) + "\n" for row in [["x", "note", "sick"], *rows])


def levels(data):
    assert len(data.target.y) == N
    return set(data.inputs.columns["note"].values) - {"a", "b"}


@pytest.mark.parametrize("separator", "\t,;")
@pytest.mark.parametrize("last", [4, 20])
def test_stray_quotes_swallow_no_rows(load, separator, last):
    data = load(table({3: '"big', last: 'tall"'}, separator))
    assert levels(data) == {'"big', 'tall"'}
    assert f"line 5 to line {last + 2}" in said(data)


def test_a_quote_need_not_close_in_tab_separated_text(load):
    data = load(table({3: '"big'}, "\t"))
    assert levels(data) == {'"big'}
    assert "Warning: Line 5 has a quote" in said(data)


@pytest.mark.parametrize(
    "cells, expected",
    [
        (['"two\nlines"'], ["two lines"]),
        (['"1 High St, Flat 2\nBath, UK"'], ["1 High St, Flat 2 Bath, UK"]),
        (['"say ""no"", twice"'], ['say "no", twice']),
        (['"say \\"no\\", twice"'], ['say "no", twice']),
        (['"C:\\"'], ["C:\\"]),
        (["'Bath, UK'", "'it''s'", "'O'Neil'", "'d\\'or'"], ["Bath, UK", "it's", "O'Neil", "d'or"]),
        (["'x'", "\"rock,'n',roll\""], ["x", "rock,'n',roll"]),
        (["'90s", "5'", "3'UTR"], ["'90s", "5'", "3'UTR"]),
    ],
)
def test_cells_that_are_really_quoted(load, cells, expected):
    assert levels(load(table(dict(enumerate(cells, 3))))) == set(expected)


@pytest.mark.parametrize("positive", ["n", "'n'"])
def test_a_label_loses_its_single_quotes(load, positive):
    text = table({}).replace(",n\n", ",'n'\n").replace(",y\n", ",'y'\n")
    assert load(text, positive=positive).target.classes == ("y", "n")
