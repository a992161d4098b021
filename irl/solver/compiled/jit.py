"""How kernels are compiled.

numba optimises and assembles a function again inside every caller, and every caller's caller. Here
only what Python calls is assembled, which halves the time of the first fit.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Any, TypeVar, cast

import numba
from numba.core import codegen, compiler, event, registry

from irl.solver.compiled.cache import keep_on_disk

if numba.config.DISABLE_JIT:
    raise RuntimeError("irl's solver runs only as compiled code: unset NUMBA_DISABLE_JIT")

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, which lets them vectorise. NaN and inf keep their meaning.
_REORDER = {"reassoc", "contract", "nsz", "arcp"}
_IN_ORDER = {"contract"}
_OPTIONS = {"nopython": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}


def kernel(function: Function) -> Function:
    """A function that Python or a kernel calls, compiled on first use. It allocates nothing."""
    return _kernel(function, _REORDER)


def scalar_kernel(function: Function) -> Function:
    """A `kernel` whose sums stay scalar: over short sparse columns, vector gathers are slower."""
    return _kernel(function, _IN_ORDER)


def helper(function: Function) -> Function:
    """A function that only kernels call, and that is merged into them."""
    return cast(Function, _linked(function, _REORDER, forceinline=True))


def ordered_helper(function: Function) -> Function:
    """A `helper` whose accuracy depends on the order of its arithmetic."""
    return cast(Function, _linked(function, _IN_ORDER, forceinline=True))


def inlined(function: Function) -> Function:
    """A `helper` that is merged before types are inferred, so that it may take functions."""
    return cast(Function, numba.njit(inline="always")(function))


class _LinkedLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    """Code that stays as LLVM's text until a caller is assembled."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        return self  # which numba only asks to `set_env`

    def set_env(self, name: str, environment: Any) -> None:
        pass


class _Linker(compiler.Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _LinkedLibrary(self.state.targetctx.codegen(), function.__name__)
        return super().compile_extra(function)


class _Kernel(registry.CPUDispatcher):  # type: ignore[misc]
    """Python's way in to `body`. Other kernels see `body` itself."""

    body: Any

    @property
    def _numba_type_(self) -> Any:
        return self.body._numba_type_

    def compile(self, signature: Any) -> Any:
        return super().compile(signature)

    # CPython maps and unmaps a block of its stack whenever calls cross the block's end, which
    # numba's recursion does 100,000 times. A frame this large opens a block with room for it all.
    compile.__code__ = compile.__code__.replace(co_stacksize=70_000)


def _linked(function: Any, fastmath: set[str], **options: Any) -> Any:
    options |= {"fastmath": fastmath, "no_cpython_wrapper": True, "pipeline_class": _Linker}
    return numba.jit(**options, **_OPTIONS)(function)


def _kernel(function: Function, fastmath: set[str]) -> Function:
    body = _linked(function, fastmath)

    def enter(*arguments: Any) -> Any:
        return body(*arguments)

    wraps(function)(enter)
    del enter.__wrapped__  # type: ignore[attr-defined]  # numba must see the real signature
    # Profilers name compiled code after its code object.
    source, names = function.__code__, ("co_name", "co_qualname", "co_filename", "co_firstlineno")
    enter.__code__ = enter.__code__.replace(**{name: getattr(source, name) for name in names})
    compiled = _Kernel(enter, targetoptions={"nogil": True, **_OPTIONS})
    compiled.body = body
    keep_on_disk(compiled, function)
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
