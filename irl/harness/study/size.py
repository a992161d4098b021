"""Refuse, before it starts, a setting that cannot fit in memory."""

import os
from contextlib import suppress
from pathlib import Path

from irl.contract.errors import StudyError
from irl.harness.study.plan import Setting


def local_memory() -> float:
    """The bytes that this machine, or its container, has. Infinite where that is not known."""
    limits = [float("inf")]
    with suppress(AttributeError, ValueError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for file in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            limits.append(int(Path("/sys/fs/cgroup", file).read_text()))
    return min(limits)


def check_size(setting: Setting, available: float) -> None:
    """The bound is a low one. It reads the parameters n, p and density as the results do."""
    sizes = {
        name: value
        for name in ("n", "p", "density")
        if isinstance(value := setting.shown.get(name), int | float)
    }
    n, p, n_lambdas = sizes.get("n", 1), max(sizes.get("p", 1), 1), setting.options.n_lambdas
    p *= 1 + setting.options.decoys
    # X and y are held by the judge and twice by the method; the path by both.
    rows, path = 3 * 8 * n * (p * min(sizes.get("density", 1), 1) + 1), 2 * 8 * n_lambdas * p
    if rows + path > available:
        keys = {"n": n, "p": p} if rows > path else {"n_lambdas": n_lambdas, "p": p}
        named = " and ".join(f"{key} = {size:,.0f}" for key, size in keys.items() if size > 1)
        raise StudyError(
            f"the setting {setting.label!r} is too large: with {named} it needs at least "
            f"{(rows + path) / 1e9:,.1f} GB of memory, and there are {available / 1e9:,.1f} GB."
        )
