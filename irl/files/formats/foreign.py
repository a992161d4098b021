"""Formats that are not read. They are told by their first bytes, so that the refusal names them."""

import re
from typing import NoReturn

from irl.files.options import InputError
from irl.files.tables.source import RawFile

_FROM_R = "In R, save the table with write.csv(table, 'data.csv', row.names = FALSE)."
_EXPORT = "Export the table as CSV or Parquet."
_FORMATS = {
    rb"RD[ABX][23]\n": ("an R workspace (.RData)", _FROM_R),
    rb"X\n\0\0\0[\x02\x03]": ("an R object (.rds)", _FROM_R),
    rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}LIB": ("a SAS data set", _EXPORT),
    rb"\$FL[23]@": ("an SPSS file", _EXPORT),
    rb"<stata_dta>|[\x71-\x73][\x01\x02]\x01\0": ("a Stata file", _EXPORT),
    rb"ARROW1\0|FEA1\0": ("an Arrow or Feather file", _EXPORT),
    rb"\x89HDF\r\n|MATLAB \d\.\d MAT-file": ("an HDF5 or MATLAB file", _EXPORT),
    rb"\x93NUMPY|\x80[\x04\x05]\x95": ("a NumPy array or a Python pickle", _EXPORT),
    rb"SQLite format 3\0": ("an SQLite database", _EXPORT),
    rb"\x28\xb5\x2f\xfd|7z\xbc\xaf": ("a Zstandard or 7-Zip archive", "Unpack it."),
    rb"\xd0\xcf\x11\xe0": ("an old (.xls) or password-protected workbook", "Save it as .xlsx."),
}


def recognises(source: RawFile) -> bool:
    return any(re.match(start, source.data) for start in _FORMATS)


def read(source: RawFile) -> NoReturn:
    what, remedy = next(said for start, said in _FORMATS.items() if re.match(start, source.data))
    raise InputError(
        f"This is {what}, and irl reads CSV, TSV, Excel, Parquet, ARFF and LIBSVM files. {remedy}"
    )
