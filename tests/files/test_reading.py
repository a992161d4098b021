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
from file_cases import (
    BODY,
    CLEAN,
    FEATURES,
    FRAME,
    HEAD,
    RNG,
    N,
    X,
    Y,
    csv,
    encoded,
    saved,
    with_cell,
)
from scipy.sparse import issparse

from irl.files.options import InputError, ReadOptions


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
    "money": csv(FRAME.assign(price=FRAME["price"].map("${:,.2f}".format))),
    "money after": csv(
        FRAME.assign(price=FRAME["price"].map("{:,.2f} €".format)), sep=";"
    ).translate(str.maketrans(".,", ",.")),
    "units": csv(FRAME.assign(price=[f"{v} kg" for v in FRAME["price"]])),
    "a row of units": f"{HEAD}\ncm,(EUR),,\n{BODY}",
    "a row of no units": f"{HEAD}\n-,-,,\n{BODY}",
    "joined files": CLEAN.replace("yes\n", f"yes\n{HEAD}\n", 2),
    "code fence": f"```csv\n{CLEAN}```\n",
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "single quotes": csv(quoting=1, quotechar="'"),
    "single quotes around text": csv(quoting=2, quotechar="'", sep=" "),
    "bzip2 at its fastest": bz2.compress(CLEAN.encode(), 1),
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


REFUSED = {
    "stray word": (with_cell("price", "ask"), {}, "Line 5 has 'ask' in column 'price'.*--missing"),
    "stray word on top": (with_cell("price", "ask", 0), {}, "Line 2 has 'ask'"),
    "infinity": (with_cell("price", "1e999"), {}, "Line 5 has '1e999'"),
    "another unit": (
        csv(FRAME.assign(price=["$1.5", "€2.5"] + [f"${k}.5" for k in range(38)])),
        {},
        "Line 3 has '€2.5'",
    ),
    "a bare percentage": (
        csv(FRAME.assign(price=["7.5"] + [f"{k}.5%" for k in range(39)])),
        {},
        "Line 2 has '7.5'.* with %",
    ),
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
    "R workspace": (gzip.compress(b"RDX2\nX\n\0\0\0\2"), {}, "R workspace.*write.csv"),
    "R object": (gzip.compress(b"X\n\0\0\0\3\0\4"), {}, r"\.rds.*write.csv"),
    "Stata": (b"<stata_dta><header>", {}, "Stata file.*CSV"),
    "old workbook": (b"\xd0\xcf\x11\xe0" + bytes(99), {}, r"\.xls.*\.xlsx"),
    "cut gzip": (SAME["gzip"][:-20], {}, "cut short"),
    "cut workbook": (SAME["excel"][:-200], {}, "not a readable Excel"),
    "two sheets": (workbook(a=ROWS, b=ROWS), {}, "--sheet"),
    "far too wide": ("a," * 99 + 'sick\n"unread', {"max_features": 50}, "Line 1 has 100 columns"),
    "no group": (with_cell("town", ""), {"group": "town"}, "Line 5 has no value.*needs a group"),
    "on its side": (FRAME.T.to_csv(), {}, r"'sick' is a row \(line 5\).*--transpose"),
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
    assert data.inputs.columns["x"].values.tolist() == [value, 12]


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
    assert data.inputs.is_sparse and issparse(data.inputs.X)
    names, matrix = encoded(data)
    assert names == ["feature_0", "feature_3", "feature_2000000000"]
    assert matrix.tolist() == [[0, 0.5, 2], [0, 0, 0], [1, 4, 0]]
    assert data.target.y.tolist() == [1, 0, 0]


@pytest.mark.parametrize(
    "content",
    [
        FRAME.T.to_csv(),
        "Patients\n\n" + FRAME.T.to_csv(sep="\t"),
        FRAME.T.add_prefix("S").to_csv(sep=" ", index_label=False),
        saved(FRAME.T.to_excel),
    ],
    ids=["csv", "title", "R", "excel"],
)
def test_a_table_on_its_side(load, content):
    names, matrix = encoded(load(content, ReadOptions(transpose=True)))
    assert names == FEATURES
    np.testing.assert_array_equal(matrix, X)


def test_an_error_in_a_table_on_its_side_names_the_files_own_column(load):
    turned = pd.read_csv(io.StringIO(with_cell("price", "ask"))).T.to_csv()
    with pytest.raises(InputError, match="Column 5 has 'ask' in row 'price'"):
        load(turned, ReadOptions(transpose=True))


@pytest.mark.parametrize(
    "text, value, words",
    [
        (
            "x\tsick\n12\tno\n1.908\tyes\n",
            1.908,
            "Line 3 has '1.908'.*read as 1.908.*--decimal comma",
        ),
        ('x,sick\n$12,no\n"$1,908",yes\n', 1908, "Line 3 .*read as 1908"),
    ],
)
def test_a_decimal_mark_taken_without_proof_is_stated(load, text, value, words):
    data = load(text)
    assert encoded(data)[1].ravel().tolist() == [12, value]
    assert re.search(words, " ".join(data.notes))


@pytest.mark.parametrize("decimal, sep", [(".", ","), (",", ";")])
def test_numbers_read_in_bulk_are_those_that_pandas_wrote(load, monkeypatch, decimal, sep):
    monkeypatch.setattr("irl.files.tables.rows._CELLS_AT_ONCE", 500)  # several blocks
    rng = np.random.default_rng(1)
    frame = pd.DataFrame(rng.normal(size=(N, 60)) * 10.0 ** rng.integers(-20, 20, 60))
    frame = frame.mask(rng.random(frame.shape) < 0.05).add_prefix("x")
    data = load(csv(frame.assign(sick=Y), sep=sep, decimal=decimal, na_rep="NA"))
    np.testing.assert_array_equal([c.values for c in data.inputs.columns.values()], frame.T)
    np.testing.assert_allclose([c.median for c in data.inputs.encoding.columns], frame.median())


def test_what_only_python_takes_for_a_number_is_text(load):
    names, _ = encoded(load(csv(FRAME.assign(wave=np.resize(["2019_1", "2019_2"], N)))))
    assert names[-1] == "wave=2019_2"
