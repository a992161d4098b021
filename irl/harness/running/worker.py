"""A worker process: answers pickled requests on standard input until its parent ends."""

import ctypes
import os
import pickle
import signal
import sys
import threading
import time
from contextlib import suppress
from typing import Any


def _die_with(parent: int) -> None:
    if sys.platform == "linux":
        # The kernel does it, so it also works while a C call holds the interpreter's lock.
        set_parent_death_signal = 1
        ctypes.CDLL(None).prctl(set_parent_death_signal, signal.SIGKILL)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    # Windows keeps a dead parent's number: there the closed pipe ends the worker, after its fit.
    if sys.platform != "win32" and (sys.platform != "linux" or os.getppid() != parent):
        threading.Thread(target=watch, daemon=True).start()


def main() -> None:
    _die_with(int(sys.argv[1]))
    # The pipes move aside, so that a method which prints or reads cannot garble a message.
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)

    def send(kind: str, content: Any) -> None:
        answers.write(pickle.dumps((kind, content)))
        answers.flush()

    from irl.harness.running.clock import Clock
    from irl.harness.running.measure import Bench

    bench = Bench(Clock(send))
    send("ready", None)
    with suppress(EOFError):
        while True:
            send("answer", bench.answer(pickle.load(requests)))


if __name__ == "__main__":
    main()
