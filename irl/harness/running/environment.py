"""The machine and the software that computed a result. Nothing here names a path or a host."""

import json
import os
import platform
import subprocess
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

import scipy.linalg  # noqa: F401 (loads the BLAS that is to be described)
from threadpoolctl import threadpool_info

import irl
from irl.contract.loaded import distribution_of, installed_version
from irl.harness.study.fingerprint import digest
from irl.harness.study.plan import Plan

_ALWAYS = ("numpy", "scipy", "numba", "scikit-learn")


class Software(NamedTuple):
    libraries: tuple[str, ...]
    threads: str
    r_versions: tuple[tuple[str, str], ...]  # which every worker is checked to have


def software_of(plan: Plan) -> Software:
    parts = [part for setting in plan.settings for part in (setting.dataset, *setting.methods)]
    required = sorted({name for part in parts for name in part.description.requires.values()})
    threads = sorted({setting.options.n_threads for setting in plan.settings})
    return Software(
        tuple(dict.fromkeys([*_ALWAYS, *map(distribution_of, required)])),
        ", ".join(map(str, threads)),
        tuple(sorted({pair for part in parts for pair in part.description.r_versions.items()})),
    )


@cache
def describe_environment(software: Software) -> dict[str, str]:
    versions = {name: installed_version(name) for name in software.libraries}
    versions |= software.r_versions
    return {
        "machine": f"{_processor()}, {os.cpu_count()} cores, id {_machine_id()}",
        "CPU": _processor(),
        "cores": str(os.cpu_count()),
        "system": f"{platform.system()} {platform.machine()}",
        "BLAS": _blas(),
        "threads": software.threads,
        "Python": platform.python_version(),
        "irl-lasso": irl.__version__,
        "commit": _commit(),
    } | {name: version for name, version in versions.items() if version}


def _processor() -> str:
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()


def _machine_id() -> str:
    """Tells two machines of one make apart. It is too short to give a host's name away."""
    marks = [platform.node().partition(".")[0]]
    with suppress(OSError):
        marks.append(Path("/etc/machine-id").read_text())
    return digest(marks)[:5]


def _blas() -> str:
    found = {
        f"{library['internal_api']} {library['version']} {library.get('architecture') or ''}"
        for library in threadpool_info()
        if library["user_api"] == "blas"
    }
    return ", ".join(sorted(name.strip() for name in found)) or "unknown"


def _commit() -> str:
    """From the checkout that is being run, or from what pip noted of a git URL."""
    checkout = Path(irl.__file__).parent.parent

    def git(*arguments: str) -> str:
        command = ["git", "--no-optional-locks", "-C", str(checkout), *arguments]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()

    if (checkout / ".git").exists():
        with suppress(OSError, subprocess.CalledProcessError):
            changed = git("status", "--porcelain", "--", "irl", "baselines", "datasets")
            return git("rev-parse", "--short=12", "HEAD") + (" with changes" if changed else "")
    with suppress(metadata.PackageNotFoundError, KeyError):
        origin = json.loads(metadata.distribution("irl-lasso").read_text("direct_url.json") or "{}")
        return str(origin["vcs_info"]["commit_id"][:12])
    return "unknown"
