"""Where compiled code is kept, and when it can be trusted.

numba's own cache misses an edit to a function that a kernel calls from another file, and fails on
a damaged file. This one is stamped with all of the solver's sources, and checks what it reads.
"""

import hashlib
import os
import pickle
import tempfile
import zlib
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, serialize
from numba.misc.appdirs import user_cache_dir

_SOLVER = Path(__file__).parents[1]


def keep_on_disk(kernel: Any, function: Any) -> None:
    if _folder() is not None:
        kernel._cache = _Cache(function)


@cache
def _stamp() -> str:
    sources = (file.read_bytes() for file in sorted(_SOLVER.rglob("*.py")))
    return hashlib.sha256(b"".join(sources)).hexdigest()[:12]


@cache
def _folder() -> str | None:
    # Beside the package: pip leaves unknown files inside it, and the husk would shadow a later
    # editable install.
    first = numba.config.CACHE_DIR or _SOLVER.parents[1] / "__pycache__"
    for root in first, user_cache_dir("numba", False):
        folder = os.path.abspath(os.path.join(root, f"irl-{_stamp()}"))
        with suppress(OSError):
            os.makedirs(folder, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


class _Locator(caching._CacheLocator):  # type: ignore[misc]
    def get_cache_path(self) -> str | None:
        return _folder()

    def get_source_stamp(self) -> str:
        return _stamp()

    def get_disambiguator(self) -> str:
        return "0"


class _Implementation(caching.CompileResultCacheImpl):  # type: ignore[misc]
    def __init__(self, function: Any) -> None:
        self._lineno, self._locator = function.__code__.co_firstlineno, _Locator()
        name = f"{function.__module__}.{function.__qualname__}-numba{numba.__version__}"
        self._filename_base = self.get_filename_base(name, "")


class _Files(caching.IndexDataCacheFile):  # type: ignore[misc]
    """An entry holds its key too, since two processes can give one file to different keys."""

    def load(self, key: Any) -> Any:
        with suppress(Exception):  # a damaged pickle can raise anything
            stored_key, checksum, code = super().load(key)
            if stored_key == key and checksum == zlib.crc32(code):
                return pickle.loads(code)
        return None

    def save(self, key: Any, data: Any) -> None:
        code = serialize.dumps(data)
        super().save(key, (key, zlib.crc32(code), code))

    def _load_index(self) -> Any:
        with suppress(Exception):
            return dict(super()._load_index())
        return {}


class _Cache(caching.Cache):  # type: ignore[misc]
    _impl_class = _Implementation

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file = _Files(self._cache_path, self._impl.filename_base, _stamp())

    def save_overload(self, signature: Any, data: Any) -> None:
        with suppress(OSError):  # a full disk costs the next process a compilation, no more
            super().save_overload(signature, data)
