"""The invar binary, driven from outside."""

import os
import subprocess
from collections.abc import Mapping
from pathlib import Path

from . import ROOT, cache
from .client import Client, Topics
from .process import Process


def build(folder: Path, source: Path = ROOT) -> Path:
    """Build cmd/invar of a source tree and return its path."""
    binary = folder / "invar"
    command = [cache.require("go", "Go"), "build", "-o", str(binary), "./cmd/invar"]
    subprocess.run(command, cwd=source, check=True)
    return binary


class Invar:
    """Runs commands of a binary. `close` kills those that are still running."""

    def __init__(self, binary: Path, logs: Path) -> None:
        self.binary = binary
        self.processes: list[Process] = []
        self._logs = logs

    def call(
        self, *args: str | Path, env: Mapping[str, str] | None = None, timeout: float = 60
    ) -> subprocess.CompletedProcess[str]:
        """Run a command to its end."""
        return subprocess.run(
            [self.binary, *args],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            env=_environment(env),
            timeout=timeout,
        )

    def start(self, *args: str | Path, env: Mapping[str, str] | None = None) -> Process:
        """Start a command in the background."""
        log = self._logs / f"invar-{len(self.processes) + 1}.log"
        self.processes.append(Process([self.binary, *args], log, _environment(env)))
        return self.processes[-1]

    def serve(self, kafka: Client, topics: Topics, *flags: str) -> Process:
        """Start `invar run` on these topics."""
        return self.start("run", f"--brokers={kafka.brokers}", *topics.flags(), *flags)

    def process_backlog(self, kafka: Client, topics: Topics, *flags: str) -> Process:
        """Run the service until it has committed all its input, then stop it."""
        service = self.serve(kafka, topics, *flags)
        wait_committed(service, kafka, topics)
        if status := service.terminate():
            raise AssertionError(f"invar run exited with status {status} on SIGTERM:\n{service.output()}")
        return service

    def close(self) -> None:
        for process in self.processes:
            process.kill()


def wait_committed(service: Process, kafka: Client, topics: Topics, timeout: float = 60) -> None:
    """Wait until the group has committed the input's present end. By then every output must be stored."""
    end = kafka.end_offsets(topics.input)
    service.wait_until(lambda: kafka.committed(topics) == end, f"offsets {end} to be committed", timeout)


def _environment(extra: Mapping[str, str] | None) -> dict[str, str]:
    """Return our environment without the variables that would set invar's flags."""
    return {k: v for k, v in os.environ.items() if not k.startswith("INVAR_")} | dict(extra or {})
