"""A cell's type, and the workbook's escapes and merges, decide what it holds."""

import datetime
import io

import pytest
from file_cases import features, said

xlsxwriter = pytest.importorskip("xlsxwriter")  # it stores texts as Excel does; openpyxl does not
N = 12


def workbook(values, change=lambda book, sheet: None, name="v"):
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"default_date_format": "mmm", "in_memory": True}) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 1, ["x", name, "sick"])
        for row in range(N):
            sheet.write_row(row + 1, 1, [row / 7, values[row % len(values)], row % 2])
        change(book, sheet)
    return file.getvalue()


def levels(data):
    return data.inputs.encoding.columns[1].levels


@pytest.mark.parametrize(
    "values, expected",
    [
        (["north", "south", "north\r\n", "no\x0brth"], ["no rth", "north", "south"]),
        (["north_x000D_\n", "north", "south"], ["north", "south"]),
        (["a_x0041_", "b"], ["a_x0041_", "b"]),
        (["02139", "94110", "NA"], ["02139", "94110", ""]),
        ([True, False], ["False", "True"]),
    ],
)
def test_categories(load, values, expected):
    assert levels(load(workbook(values))) == expected


def test_numbers_shown_with_leading_zeros_are_codes(load):
    def postal(book, sheet):
        sheet.write_column("C2", [2139, 94110] * 6, book.add_format({"num_format": "00000"}))

    assert levels(load(workbook([0], postal))) == ["2139", "94110"]


def test_a_name_that_looks_like_an_escape_stays(load):
    assert "Body_x0020_mass" in features(load(workbook([1.5, 2], name="Body_x0020_mass")))


@pytest.mark.parametrize("values", [["1.5", "2"], ["15", 2], [15, 2, "NA"]])
def test_numbers_typed_as_text_are_numbers(load, values):
    assert features(load(workbook(values)))["v"][:2] == [float(values[0]), 2]


@pytest.mark.parametrize("values", [["a", "b"], [1.5, 2.5]])
def test_an_error_is_missing_among_words_too(load, values):
    data = load(workbook(values, lambda _, sheet: sheet.write_formula("C2", "=1/0", None, "#REF!")))
    assert features(data)["v (missing)"] == [1] + [0] * (N - 1)
    assert "Warning: The error '#REF!' was taken as missing (1 cell: C2)" in said(data)


def test_a_formula_that_was_never_calculated_is_named(load):
    data = load(workbook([1.5, 2], lambda _, sheet: sheet.write_formula("C3", "=B3", None, "")))
    assert "No value is saved for the formula in C3" in said(data)


def test_dates_are_set_aside_and_durations_are_days(load):
    dates = [datetime.datetime(2020, 1, 1), datetime.datetime(2020, 2, 1)]
    assert "(date or time): v" in said(load(workbook(dates)))

    def hours(book, sheet):
        sheet.write_column("C2", [0.25, 1.5] * 6, book.add_format({"num_format": "[h]:mm"}))

    assert features(load(workbook([0], hours)))["v"][:2] == [0.25, 1.5]


def test_a_merged_cell_holds_for_each_of_its_rows(load):
    def merge(_, sheet):
        sheet.merge_range("C2:C5", "north")
        sheet.merge_range("C6:C13", "south")

    assert features(load(workbook([None], merge)))["v=south"] == [0] * 4 + [1] * 8


def test_a_hidden_sheet_is_passed_over(load):
    def copy(book, _):
        hidden = book.add_worksheet()
        for row, cells in enumerate([["x", "sick"], [1, 0], [2, 1]]):
            hidden.write_row(row, 0, cells)
        hidden.hide()

    assert len(load(workbook([1.5, 2], copy)).target.y) == N
