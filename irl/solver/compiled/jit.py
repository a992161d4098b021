"""How functions are compiled. Compiled code allocates nothing: Python hands it every array."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import wraps
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import overload_method

if numba.config.DISABLE_JIT:
    raise RuntimeError("irl's solver runs only as compiled code: unset NUMBA_DISABLE_JIT")

Function = TypeVar("Function", bound=Callable[..., Any])
Class = TypeVar("Class", bound=type)

# Sums may be reordered, which lets them vectorise. NaN and inf keep their meaning.
_REORDER = {"error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz", "arcp"}}
_IN_ORDER = {"error_model": "numpy", "fastmath": {"contract"}}


def _canary(x: float) -> float:
    return 2 * x


try:
    from irl.solver.compiled import internals

    _HAS_INTERNALS = internals.entry(_canary, _canary, _REORDER)(1.5) == 3
except Exception as error:  # a changed class can fail in any way
    _HAS_INTERNALS = False
    warnings.warn(
        f"numba {numba.__version__} has changed in a way that irl does not know ({error!r}). "
        "Fits are the same, but compiling them takes longer.",
        stacklevel=1,
    )


def _inner(function: Any, options: dict[str, Any]) -> Any:
    return internals.inner(function, options) if _HAS_INTERNALS else numba.njit(**options)(function)


def kernel(function: Function, identity: Any = None, options: Any = _REORDER) -> Function:
    """A function that Python or a kernel calls. It is compiled on first use, and kept on disk.

    A function that was made from another gives that one as its `identity`.
    """
    if _HAS_INTERNALS:
        compiled = internals.entry(function, identity or function, options)
    else:
        compiled = numba.njit(nogil=True, **options)(function)
        with suppress(RuntimeError):  # no folder is writable
            compiled.enable_caching()
    compiled.source = function
    return cast(Function, compiled)


def of_one_signature(compiled: Function) -> Function:
    """For a `kernel` that Python calls often, and always with the same types.

    numba then need not work out the types of named tuples, which takes longer than a kernel.
    """
    if not _HAS_INTERNALS:
        return compiled
    dispatcher: Any = compiled
    entry_point = None

    @wraps(dispatcher.source, updated=())
    def call(*arguments: Any) -> Any:
        nonlocal entry_point
        if entry_point is None:
            entry_point = dispatcher.compile((numba.typeof(arguments),))
        return entry_point(arguments)

    vars(call).update(source=dispatcher.source, _numba_type_=numba.typeof(dispatcher.body))
    vars(call).update(dispatcher=dispatcher)
    return cast(Function, call)


def compile_for(function: Any, *arguments: Any) -> None:
    """Compile a function `of_one_signature` and keep it on disk, without calling it."""
    function.dispatcher.compile((numba.typeof(arguments),))


def scalar_kernel(function: Function) -> Function:
    """A `kernel` whose sums stay scalar: over short sparse columns, vector gathers are slower."""
    return kernel(function, options=_IN_ORDER)


def helper(function: Function) -> Function:
    """A function that only kernels call, and that is merged into them."""
    return cast(Function, _inner(function, _REORDER | {"forceinline": True}))


def ordered_helper(function: Function) -> Function:
    """A `helper` whose accuracy depends on the order of its arithmetic."""
    return cast(Function, _inner(function, _IN_ORDER | {"forceinline": True}))


def inlined(function: Function) -> Function:
    """A `helper` that is merged before types are inferred, so that it may take functions and
    return records. Python calls its `py_func`."""
    return cast(Function, numba.njit(inline="always")(function))


def either_way(function: Function) -> Function:
    """A function that runs as Python when Python calls it, and compiled when a kernel does."""
    compiled = _inner(function, _REORDER)
    vars(function).update(source=function, compiled=compiled, _numba_type_=numba.typeof(compiled))
    return function


def with_methods(named_tuple: Class) -> Class:
    """Let kernels call the methods of this named tuple that are `kernel`s or run `either_way`."""

    options = _REORDER | (internals.inner_options() if _HAS_INTERNALS else {})

    def offer(name: str, source: Any) -> None:
        @overload_method(numba.types.BaseNamedTuple, name, jit_options=options)  # type: ignore[untyped-decorator]
        @wraps(source, updated=())
        def choose(self: Any, *_: Any) -> Any:
            return source if self.instance_class is named_tuple else None

    for name, method in vars(named_tuple).items():
        if hasattr(method, "source"):
            offer(name, method.source)
    return named_tuple


def callback(function: Any, identity: Any, signature: Any) -> Any:
    """Compile `function` now, for kernels to call by its `address`: see `intrinsics.call`."""
    if _HAS_INTERNALS:
        return internals.callback(function, identity, signature, _REORDER)
    with suppress(RuntimeError):  # no folder is writable
        return numba.cfunc(signature, cache=function is identity, **_REORDER)(function)
    return numba.cfunc(signature, **_REORDER)(function)


def address_of(function: Any, example: Callable[[], tuple[Any, ...]]) -> int:
    """That of a `callback` which returns a float, and always takes the types of `example()`."""
    if not hasattr(function, "callback"):
        function.callback = callback(function, function, numba.float64(*numba.typeof(example())))
    return int(function.callback.address)


def is_cache_empty() -> bool:
    """Whether compiled code will be kept on disk, and none is yet."""
    return _HAS_INTERNALS and internals.keeps_only(_canary)


@contextmanager
def on_compile(tell: Callable[[], object]) -> Iterator[None]:
    """Call `tell` once if one of our kernels has to be compiled inside this block."""

    class Listener(event.Listener):  # type: ignore[misc]
        told = False

        def on_start(self, started: Any) -> None:
            module = started.data["dispatcher"].py_func.__module__
            if not self.told and module.startswith("irl."):
                self.told = True
                tell()

        def on_end(self, ended: Any) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
