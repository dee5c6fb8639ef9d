"""Downloads, kept in a cache that checkouts and concurrent runs share."""

import fcntl
import hashlib
import os
import shutil
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

from . import INTEGRATION, HarnessError


def directory() -> Path:
    if override := os.environ.get("INVAR_TEST_CACHE"):
        return Path(override).resolve()
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "invar"


def require(program: str, package: str) -> str:
    """Return the path of a program, or say what to install."""
    if path := shutil.which(program):
        return path
    raise HarnessError(f"{program} is not on PATH: install {package}")


def kafka_jars() -> Path:
    """Return the folder of the jars that pom.xml names."""
    pom = INTEGRATION / "pom.xml"

    def fetch(target: Path) -> None:
        mvn = require("mvn", "Maven")
        _call(mvn, "-B", "-q", "-f", pom, "dependency:copy-dependencies", f"-DoutputDirectory={target}")

    return _entry("kafka", pom.read_bytes(), fetch)


def venv() -> Path:
    """Return a virtual environment that holds requirements.txt."""
    requirements = INTEGRATION / "requirements.txt"

    def install(target: Path) -> None:
        if sys.version_info < (3, 11):
            raise HarnessError(f"the pinned packages need Python 3.11 or later; python3 is {sys.version}")
        _call(sys.executable, "-m", "venv", target)
        pip = [target / "bin" / "python", "-m", "pip", "--disable-pip-version-check"]
        _call(*pip, "install", "-q", "-r", requirements)

    interpreter = f"{sys.base_prefix} {sys.version}".encode()
    return _entry("venv", requirements.read_bytes() + interpreter, install)


def _entry(name: str, recipe: bytes, build: Callable[[Path], None]) -> Path:
    """Return the folder for a recipe, building it first if need be.

    A changed recipe gets a new folder, so nothing changes under a running test.
    A virtual environment cannot be moved, so the folder is built in place, under
    a lock, and a marker written last tells it from an interrupted attempt.
    """
    target = directory() / f"{name}-{hashlib.sha256(recipe).hexdigest()[:12]}"
    complete = target / ".complete"
    target.parent.mkdir(parents=True, exist_ok=True)
    with open(target.with_suffix(".lock"), "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not complete.exists():
            print(f"integration: installing {target}", file=sys.stderr)
            shutil.rmtree(target, ignore_errors=True)
            build(target)
            complete.touch()
    return target


def _call(*command: str | Path) -> None:
    if status := subprocess.call(command, stdin=subprocess.DEVNULL, stdout=sys.stderr):
        raise HarnessError(f"{' '.join(map(str, command))} exited with status {status}")
