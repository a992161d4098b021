"""A worker process: makes the calls that come pickled on standard input, until its parent ends."""

import faulthandler
import os
import pickle
import signal
import sys
import threading
import time
import traceback
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from irl.contract.errors import NotInstalled, RError, StudyError
from irl.contract.loading import describe_with_place
from irl.contract.processes import death_with_parent
from irl.contract.r.session import SOURCED
from irl.contract.source import file_digest
from irl.contract.staging import PACKAGE_PREFIX
from irl.contract.types import Unavailable
from irl.harness.workers.clock import CLOCK


def _die_with(parent: int) -> None:
    if ask_the_kernel := death_with_parent():
        ask_the_kernel()

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os.killpg(os.getpid(), signal.SIGKILL)  # with R, or whatever else it started

    # Windows keeps a dead parent's number: there the closed pipe ends the worker, after its fit.
    if sys.platform != "win32" and (sys.platform != "linux" or os.getppid() != parent):
        threading.Thread(target=watch, daemon=True).start()


def _attempt(call: Callable[[], Any]) -> tuple[Any, tuple[str, str] | None]:
    """The call's value, or a status and its detail."""
    # Changing the filters also lets a warning that an earlier fit gave be shown again.
    warnings.filterwarnings("default", category=DeprecationWarning, module=PACKAGE_PREFIX)
    try:
        return call(), None
    except Unavailable as error:
        return None, ("unsupported", str(error))
    except NotInstalled as error:
        return None, ("not_installed", str(error))
    except RError as error:
        print(f"Error in R: {error}", *error.places, sep="\n  ", file=sys.stderr)
        return None, ("crashed", str(error))
    except BaseException as error:
        with suppress(Exception):
            os.write(2, traceback.format_exc().encode(errors="replace"))
        is_worded = type(error) is StudyError
        return None, ("crashed", str(error) if is_worded else describe_with_place(error))


def _note_imports(folder: Path, found: dict[str, str]) -> None:
    """Hash the files of the modules that were loaded from the plug-in's folder, in any way."""
    libraries = [p for p in (sys.prefix, sys.base_prefix) if not folder.is_relative_to(p)]
    for name, module in list(sys.modules.items()):
        with suppress(Exception):  # it has no file, or lies elsewhere
            file = os.path.abspath(vars(module)["__file__"])
            if not file.startswith(os.path.join(folder, "")) or file.startswith(tuple(libraries)):
                continue
            own = Path(file).relative_to(folder)
            is_ours = name.partition(".")[0] in ("irl", "__main__", "__mp_main__")
            if not is_ours and not {"site-packages", "__pycache__"} & set(own.parts):
                found.setdefault(own.as_posix(), file_digest(Path(file)))
    for script in map(Path, SOURCED):
        with suppress(OSError, ValueError):
            name = Path(os.path.relpath(script, folder)).as_posix()
            found.setdefault(name, file_digest(script))


def main() -> None:
    _die_with(int(sys.argv[1]))
    # The pipes move aside, so that a method which prints or reads cannot garble a message.
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)

    def send(kind: str, content: Any) -> None:
        answers.write(pickle.dumps((kind, content)))
        answers.flush()

    faulthandler.enable()
    if sys.platform != "win32":
        faulthandler.register(signal.SIGUSR1, chain=True)
    CLOCK.send = send
    folders, n_modules = [Path(folder) for folder in sys.argv[2:]], 0
    imported: dict[str, str] = {}
    send("ready", None)
    with suppress(EOFError):
        while True:
            answer = _attempt(pickle.load(requests))
            if folders and n_modules != len(sys.modules) + len(SOURCED):
                n_modules = len(sys.modules) + len(SOURCED)
                _note_imports(folders[0], imported)
                send("imported", imported)
            send("answer", answer)


if __name__ == "__main__":
    main()
