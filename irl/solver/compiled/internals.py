"""Every use of numba's private classes. If they have changed, `jit` does without this module.

They buy two things. numba optimises a function again inside every caller; here only what Python
calls is optimised, which halves the first fit's wait. And numba's cache misses an edit to a
function that is called from another file, and fails on a damaged file; ours is stamped with all
of the solver's sources, and checks what it reads.
"""

import gc
import hashlib
import os
import pickle
import tempfile
import zlib
from contextlib import suppress
from functools import cache, wraps
from pathlib import Path
from typing import Any

import numba
from llvmlite.binding import create_new_module_pass_manager
from numba.core import caching, ccallback, codegen, compiler, registry, serialize
from numba.core.compiler_lock import global_compiler_lock as _lock
from numba.misc.appdirs import user_cache_dir

_SOLVER = Path(__file__).parents[1]
_NO_ALLOCATION = {"_nrt": False}
_NO_WRAPPERS = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
# numba's passes for what kernels never use: array expressions, closures, `with` and `raise`.
_UNUSED_PASSES = {
    "nopython_rewrites",
    "with_lifting",
    "inline_closure_likes",
    "make_function_op_code_to_jit_function",
    "Rewrite dynamic raises",
    "find_literally",
    "literal_unroll",
    "LiteralPropagation",
}

if hasattr(os, "register_at_fork"):  # a child must not inherit another thread's compilation
    os.register_at_fork(
        before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release
    )


def inner_options() -> dict[str, Any]:
    """Options of `numba.njit` for a function that only compiled code calls."""
    return {"pipeline_class": _Linker, **_NO_WRAPPERS, **_NO_ALLOCATION}


def inner(function: Any, options: dict[str, Any]) -> Any:
    target = {"nopython": True, **options, **_NO_WRAPPERS, **_NO_ALLOCATION}
    return _Inner(function, targetoptions=target, pipeline_class=_Linker)


def entry(function: Any, identity: Any, options: dict[str, Any]) -> Any:
    """Python's way in to `function`, kept on disk under the name of the function `identity`."""
    body = inner(function, options)

    def enter(*arguments: Any) -> Any:
        return body(*arguments)

    wraps(function)(enter)
    del enter.__wrapped__  # type: ignore[attr-defined]  # numba must see the real signature
    # Profilers name compiled code after its code object.
    source, names = function.__code__, ("co_name", "co_qualname", "co_filename", "co_firstlineno")
    enter.__code__ = enter.__code__.replace(**{name: getattr(source, name) for name in names})
    target = {"nopython": True, "nogil": True, "no_cfunc_wrapper": True, **_NO_ALLOCATION}
    compiled = _Entry(enter, targetoptions=target, pipeline_class=_Compiler)
    compiled.body = body
    return _kept_on_disk(compiled, identity, function.__qualname__)


def callback(function: Any, identity: Any, signature: Any, options: dict[str, Any]) -> Any:
    """`numba.cfunc`, kept on disk as an `entry` is."""
    types = signature.args, signature.return_type
    target = options | _NO_ALLOCATION
    compiled = ccallback.CFunc(function, types, {}, target, pipeline_class=_Compiler)
    _compile(_kept_on_disk(compiled, identity, function.__qualname__).compile)
    return compiled


def keeps_only(function: Any) -> bool:
    folder = _folder()
    return folder is not None and all(function.__name__ in name for name in os.listdir(folder))


def _compile(start: Any, *arguments: Any) -> Any:
    with _lock:
        was_collecting = gc.isenabled()
        gc.disable()  # numba makes millions of objects, and collecting them takes a fifth
        try:
            return start(*arguments)
        finally:
            if was_collecting:
                gc.enable()


# CPython maps and unmaps a block of its stack whenever calls cross the block's end, which numba's
# recursion does 100,000 times. A frame this large opens a block with room for it all.
_compile.__code__ = _compile.__code__.replace(co_stacksize=70_000)


class _Library(codegen.JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        """Only enough to make a function small to link: it is optimised with its callers."""
        if not isinstance(manager := self._codegen._function_pass_manager(), tuple):
            return super()._optimize_functions(module)  # type: ignore[no-any-return]
        module.data_layout, passes = self._codegen._data_layout, create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_instruction_combine_pass()
        passes.add_simplify_cfg_pass()
        passes.run(module, manager[1])

    def _optimize_final_module(self) -> None:
        """Once, where numba first does it again to prune the references that we do not count."""
        manager = self._codegen._module_pass_manager()
        if isinstance(manager, tuple):
            manager[0].run(self._final_module, manager[1])
        else:
            super()._optimize_final_module()


class _LinkedLibrary(_Library):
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


class _Compiler(compiler.Compiler):  # type: ignore[misc]
    library: Any = _Library

    def define_pipelines(self) -> Any:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [p for p in pipeline.passes if p[0].name() not in _UNUSED_PASSES]
        return [pipeline]

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self.library(self.state.targetctx.codegen(), function.__name__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class _Linker(_Compiler):
    library = _LinkedLibrary


class _Inner(registry.CPUDispatcher):  # type: ignore[misc]
    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        """One version serves all constants, where numba would compile one for each."""
        return super().get_call_template(tuple(map(numba.types.unliteral, arguments)), keywords)


class _Entry(registry.CPUDispatcher):  # type: ignore[misc]
    body: Any

    @property
    def _numba_type_(self) -> Any:
        return self.body._numba_type_  # so that other kernels call the body

    def compile(self, signature: Any) -> Any:
        return _compile(super().compile, signature)


def _kept_on_disk(compiled: Any, identity: Any, name: str) -> Any:
    is_stamped = identity.__module__.startswith("irl.solver.")
    if is_stamped and _folder() is not None:
        compiled._cache = _Cache(identity, name.rpartition(".")[2])
    return compiled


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

    def __init__(self, identity: Any, name: str) -> None:
        super().__init__(identity)
        self._cache_file = _Files(self._cache_path, f"{self._impl.filename_base}-{name}", _stamp())

    def save_overload(self, signature: Any, data: Any) -> None:
        with suppress(OSError):  # a full disk costs the next process a compilation, no more
            super().save_overload(signature, data)
