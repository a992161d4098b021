"""The file formats, a module each. `irl.files.reader` finds them, and needs two functions:

    def recognises(source: RawFile) -> bool
    def read(source: RawFile) -> tuple[DataTable | SparseFile, str]    # and the format's name

What no format recognises is read as delimited text.
"""
