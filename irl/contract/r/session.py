"""One lasting Rscript process, which holds one method. `session.R` is what it runs.

Names, paths and code reach it as data, in a file. Its command line holds none of them.
"""

import codecs
import os
import secrets
import shutil
import signal
import subprocess
import sys
import threading
import warnings
import weakref
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from queue import Empty, SimpleQueue
from tempfile import TemporaryDirectory
from typing import IO, Any

from irl.contract.errors import NotInstalled, RError
from irl.contract.loaded import distribution_of
from irl.contract.processes import cause_of_death, death_with_parent
from irl.contract.r import exchange
from irl.contract.types import Unavailable

_WITHOUT_R = "needs R: install it from https://cran.r-project.org, so that Rscript is on the PATH"
_MARK = "\x1d"
_SECONDS_BETWEEN_LOOKS = 0.2
_SECONDS_FOR_LAST_WORDS = 0.5
SOURCED: set[str] = set()  # files that methods have run by a path which their code does not spell


def advice_to_install(packages: list[str]) -> str:
    names = [f'"{distribution_of(package)}"' for package in packages]
    listed = names[0] if len(names) == 1 else f"c({', '.join(names)})"
    plural = "s" * (len(names) > 1)
    return f"needs the R package{plural} {', '.join(packages)}: in R, install.packages({listed})"


class RSession:
    def __init__(self) -> None:
        if (rscript := shutil.which("Rscript")) is None:
            raise NotInstalled(_WITHOUT_R)
        self._scratch = TemporaryDirectory(prefix="irl-", ignore_cleanup_errors=True)
        self._folder, token = Path(self._scratch.name), secrets.token_hex(8)
        variables = dict.fromkeys(("IRL_R_FOLDER", "TMPDIR"), self._scratch.name)
        self._process = subprocess.Popen(
            [rscript, Path(__file__).with_suffix(".R")],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=os.environ | variables | {"IRL_R_MARK": token},
            preexec_fn=None if sys.platform == "win32" else partial(_prepare, death_with_parent()),
        )
        self.pid = self._process.pid
        self.unwanted: list[str] = []  # values that R holds and may drop
        self._printed: SimpleQueue[str | None] = SimpleQueue()  # None says that R has answered
        self._turn = threading.Lock()
        self.close = weakref.finalize(self, _end, self._process, self._scratch, os.getpid())
        arguments = self._process.stdout, token, self._printed
        threading.Thread(target=_listen, args=arguments, daemon=True).start()

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def ask(self, step: str, **request: Any) -> Any:
        """Take one of the steps of `session.R`. R's prints, warnings and errors become Python's."""
        with self._turn:
            if not self.is_alive:
                raise self._ended()
            drop = [self.unwanted.pop() for _ in range(len(self.unwanted))]
            with (self._folder / "request").open("wb") as file:
                exchange.write(request | {"step": step, "drop": drop}, file)
            try:
                self._await_answer()
            except BaseException:  # R may be in the middle of anything
                self.close()
                raise
            with (self._folder / "reply").open("rb") as file:
                reply = exchange.read(file)
        SOURCED.update(reply["sourced"] or ())
        for message in reply.get("warnings") or ():
            warnings.warn_explicit(message, RuntimeWarning, "R", 0)
        if "unavailable" in reply:
            raise Unavailable(*reply["unavailable"])
        if "absent" in reply:
            raise NotInstalled(advice_to_install(reply["absent"]))
        if "error" in reply:
            raise RError(" ".join(reply["error"]), reply.get("places") or [])
        return reply["value"]

    def _await_answer(self) -> None:
        assert self._process.stdin is not None
        with suppress(OSError):  # if R is gone, the loop says so
            self._process.stdin.write(b"\n")
        was_dead = False
        while True:
            try:
                text = self._printed.get(timeout=_SECONDS_BETWEEN_LOOKS)
            except Empty:
                if was_dead:  # its last words have had one more look
                    raise self._ended() from None
                was_dead = not self.is_alive
                continue
            if text is None:
                return
            sys.stderr.write(text)

    def _ended(self) -> RError:
        return RError(f"the R process ended ({cause_of_death(self._process.returncode)})")

    def say_where_it_is(self) -> None:
        """R prints the lines that it is running, and ends. Compiled code may not listen."""
        self._process.send_signal(signal.SIGINT)
        with suppress(Empty):
            while text := self._printed.get(timeout=_SECONDS_FOR_LAST_WORDS):
                sys.stderr.write(text)


def _prepare(tie_to_parent: Callable[[], None] | None) -> None:
    """In the child. A background job ignores SIGINT, and so would R, which must hear ours."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    if tie_to_parent:
        tie_to_parent()


def _listen(pipe: IO[bytes], token: str, printed: "SimpleQueue[str | None]") -> None:
    mark, text = _MARK + token + _MARK, ""
    decoder = codecs.getincrementaldecoder("utf-8")("replace")
    with pipe:
        while chunk := pipe.read(65536):
            *answered, text = (text + decoder.decode(chunk)).split(mark)
            for before in answered:
                printed.put(before)
                printed.put(None)
            start = text.rfind(_MARK)  # a mark may come in two pieces
            cut = start if start >= 0 and mark.startswith(text[start:]) else len(text)
            if cut:
                printed.put(text[:cut])
            text = text[cut:]


def _end(process: "subprocess.Popen[bytes]", scratch: TemporaryDirectory[str], owner: int) -> None:
    if os.getpid() == owner:  # not in a fork
        process.kill()
        process.wait()
        assert process.stdin is not None
        process.stdin.close()
        scratch.cleanup()
