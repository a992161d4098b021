"""Child processes that must not outlive their parent."""

import ctypes
import signal
import sys
import threading
from collections.abc import Callable
from functools import partial

_SET_PARENT_DEATH_SIGNAL = 1


def death_with_parent() -> Callable[[], None] | None:
    """A call by which a child has the kernel kill it with its parent, whatever it is then doing.

    Only Linux can, and it watches the parent's thread: so only the main thread may ask.
    """
    if sys.platform != "linux" or threading.current_thread() is not threading.main_thread():
        return None
    return partial(ctypes.CDLL(None).prctl, _SET_PARENT_DEATH_SIGNAL, int(signal.SIGKILL))


def cause_of_death(code: int | None) -> str | None:
    return signal.strsignal(-code) if code and code < 0 else f"exit code {code or 0}"
