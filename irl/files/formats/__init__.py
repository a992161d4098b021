"""The file formats, a module each. `irl.files.reader` finds them, and needs two functions:

    def recognises(source: Source) -> bool
    def read(source: Source) -> tuple[Table | SparseFile, str]    # and the format's name

What no format recognises is read as delimited text.
"""
