"""usage: integration/run [COMMAND]

  (none)           every integration test, Go and Python, on one fresh Kafka
  go [ARG...]      go test -tags integration; ARGs are its flags
  pytest [ARG...]  pytest with these arguments; Kafka starts if a test needs it
  exec CMD...      any command beside a fresh Kafka, whose address is in INVAR_TEST_BROKERS
  env CMD...       any command, without Kafka

Commands find the pinned Python environment first on their PATH. Downloads are
kept in INVAR_TEST_CACHE, by default ~/.cache/invar.
"""

import os
import re
import signal
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from . import INTEGRATION, ROOT, HarnessError, cache
from .cluster import Cluster


def activate_venv() -> None:
    venv = cache.venv()
    os.environ["VIRTUAL_ENV"] = str(venv)
    os.environ["PATH"] = f"{venv / 'bin'}{os.pathsep}{os.environ['PATH']}"


@contextmanager
def kafka() -> Iterator[None]:
    jar = next(cache.kafka_jars().glob("kafka_2.13-*.jar"))
    began = time.monotonic()
    with Cluster() as cluster:
        os.environ["INVAR_TEST_BROKERS"] = cluster.bootstrap()
        version, took = jar.stem.partition("-")[2], time.monotonic() - began
        print(f"integration: Apache Kafka {version} on {cluster.bootstrap()} ({took:.0f} s)", file=sys.stderr)
        yield


def call(command: Sequence[str], cwd: Path | None = None) -> int:
    """Run a command and return its status as a shell would. If we are interrupted, so is it."""
    try:
        child = subprocess.Popen(command, cwd=cwd)
    except OSError as error:
        raise HarnessError(f"cannot run {command[0]}: {error.strerror}") from None
    try:
        status = child.wait()
    finally:
        child.terminate()
        try:
            child.wait(10)
        except subprocess.TimeoutExpired:
            child.kill()
    return status if status >= 0 else 128 - status


def go_test(args: Sequence[str]) -> int:
    """Test the packages that have a test file under the integration build tag."""
    tagged = re.compile(r"^//go:build .*(?<!!)\bintegration\b", re.MULTILINE)
    files = [path for path in ROOT.rglob("*_test.go") if tagged.search(path.read_text())]
    packages = sorted({f"./{path.parent.relative_to(ROOT)}" for path in files})
    if not packages:
        raise HarnessError("no Go test file has the integration build tag")
    return call(["go", "test", "-tags", "integration", "-count=1", *packages, *args], cwd=ROOT)


def pytest(args: Sequence[str]) -> int:
    """Run pytest. Unless the arguments name some of the tests under integration/, it runs them all."""
    command = ["python", "-m", "pytest", "-c", str(INTEGRATION / "pytest.ini"), *args]
    paths = (Path(arg.partition("::")[0]).resolve() for arg in args)
    if not any(path.exists() and path.is_relative_to(INTEGRATION) for path in paths):
        command.append(str(INTEGRATION))
    return call(command)


def main(args: list[str]) -> int:
    # Never test whatever cluster a stale variable names.
    os.environ.pop("INVAR_TEST_BROKERS", None)
    match args:
        case []:
            activate_venv()
            with kafka():
                return max(go_test([]), pytest([]))
        case ["go", *rest]:
            with kafka():
                return go_test(rest)
        case ["pytest", *rest]:
            activate_venv()
            return pytest(rest)
        case ["exec", *command] if command:
            activate_venv()
            with kafka():
                return call(command)
        case ["env", *command] if command:
            activate_venv()
            return call(command)
        case ["-h" | "--help" | "help"]:
            print(__doc__, end="")
            return 0
    print(__doc__, end="", file=sys.stderr)
    return 2


if __name__ == "__main__":
    for stop in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(stop, lambda number, _: sys.exit(128 + number))  # unwinds, so Kafka is removed
    try:
        sys.exit(main(sys.argv[1:]))
    except HarnessError as error:
        sys.exit(f"integration: {error}")
