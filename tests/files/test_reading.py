"""However a table is saved, the same numbers come out of it; or else one clear message."""

import bz2
import gzip
import io
import re
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy.sparse import issparse

from irl.files.columns.encoding import design_matrix
from irl.files.data import load_data
from irl.files.options import InputError, ReadOptions, Roles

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


@pytest.fixture
def load(tmp_path):
    def load(content, options=None, **roles):
        path = tmp_path / "data"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_data(path, Roles(**{"target": "sick"} | roles), options or ReadOptions())

    return load


def encoded(data):
    encoding = data.inputs.learn()
    shape = len(data.target.y), len(encoding.features())
    return encoding.features(), design_matrix(
        encoding.entries(data.inputs, []), shape, sparse=False
    )


def saved(write, **options):
    buffer = io.BytesIO()
    write(buffer, **options)
    return buffer.getvalue()


def csv(frame=FRAME, **options):
    return frame.to_csv(**{"index": False} | options)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return saved(book.save)


ROWS = [list(FRAME), *FRAME.to_numpy().tolist()]
GROUPED = FRAME.assign(price=FRAME["price"].map("{:,.2f}".format))
SAME = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": csv(sep="\t").encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-le"),
    "cp1252": CLEAN.encode("cp1252"),
    "decomposed accents": CLEAN.replace("è", "e\u0300", 3),
    "decimal commas": csv(sep=";", decimal=","),
    "quoted decimal commas": csv(decimal=","),
    "thousands commas": csv(GROUPED),
    "thousands points": csv(GROUPED, sep=";").translate(str.maketrans(".,", ",.")),
    "typographic minus": CLEAN.replace("-", "−"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "title": "Patients, by town\n\n" + CLEAN,
    "padded title": "Patients,,,\nExported,2024-01-31,,\n,,,\n" + CLEAN,
    "group names": "body,money,about,\n" + CLEAN,
    "sep line": "sep=|\n" + csv(sep="|"),
    "empty rows": CLEAN.replace("yes\n", "yes\n\n,,,\n  \n"),
    "empty last column": CLEAN.replace("\n", ",\n"),
    "only the header ends in a comma": f"{HEAD},\n{BODY}",
    "only the rows end in a comma": HEAD + "\n" + BODY.replace("\n", ",\n"),
    "totals": CLEAN + "Total,123456,,\n",
    "spaces": CLEAN.replace(",", " , "),
    "spaces around quotes": csv(quoting=1).replace('","', '" , "'),
    "letter case": CLEAN.replace("sick", "SICK")
    .replace("yes", "Yes", 5)
    .replace("Köln", "KÖLN", 1),
    "pandas index": csv(index=True),
    "shuffled pandas index": csv(FRAME.set_axis(RNG.permutation(999)[:N]), index=True),
    "pandas index saved twice": csv(pd.read_csv(io.StringIO(csv(index=True))), index=True),
    "R row names": csv(index=True, index_label=False, sep=" "),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "bzip2": bz2.compress(CLEAN.encode()),
    "excel": saved(FRAME.to_excel),
    "excel away from the corner": workbook(a=[["Patients"], [], *([None, *r] for r in ROWS)]),
    "excel after notes": workbook(notes=[["by", "me"], ["on", "Monday"]], data=ROWS),
}


@pytest.mark.parametrize("form", SAME)
def test_every_form_gives_the_clean_table(load, form):
    data = load(SAME[form])
    names, matrix = encoded(data)
    assert names == FEATURES
    np.testing.assert_array_equal(matrix, X)
    np.testing.assert_array_equal(data.target.y, Y)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_parquet_with_an_index(load, pack):
    pytest.importorskip("pyarrow", exc_type=ImportError)
    frame = FRAME.astype({"town": "category"}).set_axis(RNG.normal(size=N))
    names, matrix = encoded(load(pack(saved(frame.to_parquet))))
    assert names == FEATURES
    np.testing.assert_array_equal(matrix, X)


def test_parquet_says_how_to_install_its_reader(load, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(InputError, match="pip install pyarrow"):
        load(b"PAR1\0\0PAR1")


@pytest.mark.parametrize("page, towns", [("cp1251", "Москва Казань"), ("cp1250", "Łódź Plzeň")])
def test_a_guessed_code_page_is_stated_and_can_be_overridden(load, page, towns):
    text = csv(pd.DataFrame({"town": np.resize(towns.split(), N), "sick": Y})).encode(page)
    assert "--encoding" in " ".join(load(text).notes)
    assert set(load(text, ReadOptions(encoding=page)).inputs.columns["town"].values) == {
        *towns.split()
    }


def test_a_few_cyrillic_words_are_enough_to_guess_by(load):
    data = load(
        CLEAN.replace("größe", "size")
        .replace("è", "e")
        .replace("é", "e")
        .replace("Köln", "Виме Гадоло")
        .encode("cp1251")
    )
    assert "Виме Гадоло" in data.inputs.columns["town"].values


def test_underscores_and_spaces_are_alike_in_a_name(load):
    assert load(CLEAN.replace("sick", "Is Sick"), target="is_sick").target.name == "Is Sick"


@pytest.mark.parametrize("target", ["4", "-1", "last", "column_4"])
def test_no_header_is_recognised(load, target):
    data = load(BODY, target=target)
    np.testing.assert_array_equal(encoded(data)[1], X)
    assert "no header" in data.notes[0]


def test_no_header_is_recognised_among_words_alone(load):
    rows = csv(FRAME[["town", "sick"]], header=False)
    assert len(load(rows, target="2").target.y) == N
    assert len(load("town,sick\n" + rows, target="2").target.y) == N


def test_a_first_row_with_gaps_is_still_data(load):
    assert len(load("0.5,,,no\n" + BODY, ReadOptions(), target="4").target.y) == N + 1


@pytest.mark.parametrize("last, rows", [("Total,7,1", 3), ("Total,5,0", 4)])
def test_a_category_called_total_is_no_row_of_totals(load, last, rows):
    assert len(load("kind,x,sick\na,1,0\nb,2,1\na,4,0\n" + last).target.y) == rows


def test_numbers_as_column_names(load):
    names, _ = encoded(load("400,410,420,sick\n" + BODY))
    assert names[:2] == ["400", "410"]


def test_missing_values_follow_the_stated_rule(load):
    text = "x,c,sick\n1,a,no\n,b,yes\n2,?,no\nNA,a,yes\n9,a,no\n100,b,\n-99,b,yes\n"
    data = load(text, ReadOptions(missing=("-99",)))
    names, matrix = encoded(data)
    assert names == ["x", "x (missing)", "c=a", "c=b", "c (missing)"]
    assert matrix.T.tolist() == [
        [1, 2, 2, 2, 9, 2],
        [0, 1, 0, 1, 0, 1],
        [1, 0, 0, 1, 1, 0],
        [0, 1, 0, 0, 0, 1],
        [0, 0, 1, 0, 0, 0],
    ]
    assert "Left out 1 row with no target: line 7." in data.notes


DAYS = pd.Series(pd.Timestamp("2023-01-01") + pd.to_timedelta(RNG.integers(0, 30, N), "D"))


@pytest.mark.parametrize(
    "name, values, reason",
    [
        ("patientId", np.arange(N) // 2, "identifier"),
        ("n", np.arange(N) + 7, "identifier"),
        ("account", RNG.integers(10**9, 2 * 10**9, N), "identifier"),
        ("who", [f"P-{i}" for i in range(N)], "identifier"),
        ("seen", DAYS, "date or time"),
        ("seen", DAYS.dt.strftime("%d/%m/%Y %H:%M"), "date or time"),
        ("seen", DAYS.dt.strftime("%d %b %Y"), "date or time"),
        ("seen", DAYS.dt.strftime("%Y%m%d"), "date or time"),
        ("visit_date", 45000 + np.arange(N) % 9, "date or time"),
        ("last_contact", 45300 + np.arange(N) % 9, "date or time"),
        ("created_at", 1.7e9 + np.arange(N) % 9, "date or time"),
        ("site", "A", "constant"),
        ("remark", np.nan, "empty"),
    ],
)
def test_columns_that_are_no_features_are_set_aside_and_named(load, name, values, reason):
    data = load(csv(FRAME.assign(**{name: values})))
    assert encoded(data)[0] == FEATURES
    assert f"Set aside ({reason}): {name}." in data.notes


@pytest.mark.parametrize(
    "name, values",
    [
        ("income", RNG.permutation(90000)[:N] + 10000),
        ("lipid", RNG.integers(0, 9, N)),
        ("body mass index", RNG.integers(18, 35, N)),
        ("time", RNG.integers(1, 300, N)),
    ],
)
def test_measurements_are_not_taken_for_identifiers_or_dates(load, name, values):
    assert name in encoded(load(csv(FRAME.assign(**{name: values}))))[0]


def test_the_user_has_the_last_word_on_columns(load):
    text = csv(FRAME.assign(id=np.arange(N), kids=np.resize(["0", "1", "2+"], N)))
    data = load(text, numeric=("id",), categorical=("KIDS",), drop=("1, price", "town"))
    assert encoded(data)[0] == ["id", "kids=0", "kids=1", "kids=2+"]


def test_joined_letter_cases_are_stated_and_can_be_kept_apart(load):
    text = csv(pd.DataFrame({"gene": np.resize(["AA", "Aa", "aa", "b"], N), "sick": Y}))
    assert "'AA' = 'Aa' = 'aa'" in " ".join(load(text).notes)
    assert encoded(load(text, keep_case=True))[0] == ["gene=AA", "gene=Aa", "gene=aa", "gene=b"]


@pytest.mark.parametrize(
    "values, roles, family, y",
    [
        (["yes", "no"], {}, "logistic", [1, 0]),
        (["case", "control"], {}, "logistic", [1, 0]),
        (["not fraud", "fraud"], {}, "logistic", [0, 1]),
        (["10", "9"], {}, "logistic", [1, 0]),
        (["-1", "+1", "1.0"], {}, "logistic", [0, 1, 1]),
        (["B", "M"], {"positive": "b"}, "logistic", [1, 0]),
        (["a", "b", "c"], {"positive": "b"}, "logistic", [0, 1, 0]),
        (["0", "1", "5"], {}, "poisson", [0, 1, 5]),
        (["0", "1"], {"exposure": "price"}, "poisson", [0, 1]),
        (["0", "1", "5"], {"family": "gaussian"}, "gaussian", [0, 1, 5]),
        (["0", "1", "-5"], {}, "gaussian", [0, 1, -5]),
        (["0", "1", "2.5"], {}, "gaussian", [0, 1, 2.5]),
    ],
)
def test_family_and_positive_class(load, values, roles, family, y):
    data = load(csv(FRAME.assign(sick=np.resize(values, N))), **roles)
    assert data.target.family == family
    assert data.target.y[: len(y)].tolist() == y
    assert f"Family: {family}" in " ".join(data.notes)


def with_cell(column, value, row=3):
    frame = FRAME.astype(object)
    frame.loc[row, column] = value
    return csv(frame)


REFUSED = {
    "stray word": (with_cell("price", "ask"), {}, "Line 5 has 'ask' in column 'price'.*--missing"),
    "stray word on top": (with_cell("price", "ask", 0), {}, "Line 2 has 'ask'"),
    "infinity": (with_cell("price", "1e999"), {}, "Line 5 has '1e999'"),
    "units": (csv(FRAME.assign(price=[f"{v} kg" for v in FRAME["price"]])), {}, "Line 2 has .* kg"),
    "two decimal marks": (with_cell("price", "12,5"), {}, "Line 5 has '12,5'"),
    "doubtful thousands": ("x;sick\n1.234;no\n12;yes\n", {}, "Line 2 has '1.234'.*--decimal"),
    "doubtful header": ("ask,1,2,no\n" + "1,2,3,no\n4,5,6,yes\n" * 3, {"target": "4"}, "--header"),
    "short row": (CLEAN + "1,2\n", {}, "Line 42 has 2 values"),
    "long row": (CLEAN + "1,2,a,no,b\n", {}, "Line 42 has 5 values"),
    "open quote": (CLEAN.replace(",yes", ',"yes', 1), {}, "Line 3 has a quote"),
    "stray byte": (CLEAN.encode() + b"1,2,K\xf6ln,no\n", {}, "Line 42 is not valid utf-8"),
    "third label": (with_cell("sick", "yse"), {}, "Line 5 has 'yse'.*--positive"),
    "one label": (csv(FRAME.assign(sick="no")), {}, "'no' in every row"),
    "unknown label": (CLEAN, {"positive": "maybe"}, "no 'maybe'"),
    "misspelt target": (CLEAN, {"target": "sik"}, "Did you mean 'sick'"),
    "no target": (CLEAN, {"target": None}, "--target"),
    "position 0": (CLEAN, {"target": "0"}, "from 1 to 4"),
    "two roles": (CLEAN, {"drop": ("sick",)}, "Both --target and --drop"),
    "same name": (CLEAN.replace("größe", "price"), {}, "Columns 1, 2 share the name"),
    "negative weight": (with_cell("price", -1), {"weights": "price"}, "Line 5 has '-1'"),
    "no weight": (with_cell("price", ""), {"weights": "price"}, "Line 5 has no value"),
    "zero exposure": ("x,t,sick\n1,1,0\n2,0,3\n", {"exposure": "t"}, "Line 3 has '0'"),
    "negative count": ("x,sick\n1,0\n2,-3\n", {"family": "poisson"}, "Line 3 has '-3'"),
    "nothing left": (CLEAN, {"drop": ("1,2,3",)}, "No column is left"),
    "empty": ("", {}, "empty"),
    "header only": (HEAD, {}, "no rows of data"),
    "picture": (b"\x89PNG" + bytes(range(256)), {}, "not a text"),
    "cut gzip": (SAME["gzip"][:-20], {}, "cut short"),
    "cut workbook": (SAME["excel"][:-200], {}, "not a readable Excel"),
    "two sheets": (workbook(a=ROWS, b=ROWS), {}, "--sheet"),
    "many levels": (CLEAN, {"max_levels": 2}, "3 levels in column 'town'.*--max-levels"),
    "huge index": ("1 1:1\n0 2000000000:1\n", {}, "Line 2 .* 1,000,000.*--max-features"),
    "vast index": ("1 1:1\n0 99999999999999:1\n", {}, "Line 2 .*--max-features"),
    "bad pair": ("1 1:1\n\n0 2:1\n1 2:x\n0 1:2\n", {}, "Line 4 "),
    "nan pair": ("1 1:1\n0 2:nan\n", {}, "Line 2 "),
}


@pytest.mark.parametrize("fault", REFUSED)
def test_refusals_name_the_place_and_the_remedy(load, fault):
    content, roles, message = REFUSED[fault]
    with pytest.raises(InputError, match=message):
        load(content, **roles)


@pytest.mark.parametrize("mark, value", [("point", 1.234), ("comma", 1234)])
def test_the_decimal_option_settles_a_doubt(load, mark, value):
    data = load(REFUSED["doubtful thousands"][0], ReadOptions(decimal=mark))
    assert data.inputs.columns["x"].tolist() == [value, 12]


def test_a_stored_number_is_never_read_as_thousands(load):
    rows = [["x", "z", "sick"], [1.234, "0,5", "no"], [2.345, "1,5", "yes"]]
    assert encoded(load(workbook(a=rows)))[1].tolist() == [[1.234, 0.5], [2.345, 1.5]]


def test_what_unpacks_to_too_much_is_refused_until_the_limit_is_raised(load):
    packed = gzip.compress((HEAD + "\n" + BODY * 100).encode())
    assert len(packed) < 10_000
    with pytest.raises(InputError, match=re.escape("limit of 0.01 MB")):
        load(packed, ReadOptions(max_megabytes=0.01))
    assert len(load(packed, ReadOptions(max_megabytes=1)).target.y) == 100 * N
    with pytest.raises(InputError, match="cells take"):
        load(CLEAN + "\n" * 500_000, ReadOptions(max_megabytes=1))
    book = io.BytesIO(SAME["excel"])
    with zipfile.ZipFile(book, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", " " * 2_000_000)
    with pytest.raises(InputError, match="unpacks to"):
        load(book.getvalue(), ReadOptions(max_megabytes=1))


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_libsvm_stays_sparse_and_keeps_its_indices(load, pack):
    text = "# made up\r\n+1 3:0.5 2000000000:2\r\n-1\r\n-1 0:1 3:4 # remark\r\n"
    data = load(pack(text.encode("utf-8-sig")), target=None, max_features=2**31)
    assert data.sparse and issparse(data.inputs.X)
    names, matrix = encoded(data)
    assert names == ["feature_0", "feature_3", "feature_2000000000"]
    assert matrix.tolist() == [[0, 0.5, 2], [0, 0, 0], [1, 4, 0]]
    assert data.target.y.tolist() == [1, 0, 0]
