"""How kernels are compiled and where the compiled code is kept."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, which lets them vectorise. NaN and inf keep their meaning.
_REORDER = {"reassoc", "contract", "nsz", "arcp"}
_IN_ORDER = {"contract"}
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_HELPER_OPTIONS = {**_OPTIONS, "no_cpython_wrapper": True, "forceinline": True, "_nrt": False}


def _cache_folder() -> str:
    # numba notices an edit to a kernel's own file but not to what it calls from another one,
    # so the folder is named after all the sources.
    here = Path(__file__).parents[1]
    digest = hashlib.sha256(b"".join(file.read_bytes() for file in sorted(here.rglob("*.py"))))
    # Beside the package: pip leaves unknown files inside it, and the husk would shadow a later
    # editable install.
    root = Path(numba.config.CACHE_DIR or here.parents[1] / "__pycache__")
    return str(root / f"irl-{digest.hexdigest()[:12]}")


_CACHE_FOLDER = _cache_folder()


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, on first use, and cache it on disk."""
    return _cached(function, fastmath=_REORDER, _nrt=False)


def allocating_kernel(function: Function) -> Function:
    """A `kernel` that may make arrays. It pays for that with a reference count on every view."""
    return _cached(function, fastmath=_REORDER, _nrt=True)


def scalar_kernel(function: Function) -> Function:
    """A `kernel` whose sums stay scalar: over short sparse columns, vector gathers are slower."""
    return _cached(function, fastmath=_IN_ORDER, _nrt=False)


def helper(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return cast(Function, numba.njit(fastmath=_REORDER, **_HELPER_OPTIONS)(function))


def ordered_helper(function: Function) -> Function:
    """A `helper` whose accuracy depends on the order of its arithmetic."""
    return cast(Function, numba.njit(fastmath=_IN_ORDER, **_HELPER_OPTIONS)(function))


def _cached(function: Function, **options: Any) -> Function:
    compiled = numba.njit(**options, **_OPTIONS)(function)
    users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, _CACHE_FOLDER
    # If our folder is read-only numba takes the user's cache; with neither, it raises.
    with suppress(RuntimeError):
        compiled.enable_caching()
    numba.config.CACHE_DIR = users_folder
    return cast(Function, compiled)


@contextmanager
def on_compile(callback: Callable[[], object]) -> Iterator[None]:
    """Call `callback` once if one of our kernels has to be compiled inside this block."""

    class Listener(event.Listener):  # type: ignore[misc]
        told = False

        def on_start(self, started: Any) -> None:
            module = started.data["dispatcher"].py_func.__module__
            if not self.told and module.startswith("irl.solver"):
                self.told = True
                callback()

        def on_end(self, ended: Any) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
