"""Child processes that log to a file and never outlive their parent."""

import random
import signal
import socket
import subprocess
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from . import HarnessError

_ports_given: set[int] = set()


def free_port() -> int:
    """Return an unused loopback port.

    It lies below the range that the system gives to outgoing connections, so a
    client cannot take it while its server is starting or being restarted.
    """
    for port in random.SystemRandom().sample(range(12000, 32000), 200):
        if port in _ports_given:
            continue
        with socket.socket() as probe:
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                continue
        _ports_given.add(port)
        return port
    raise HarnessError("found no free port on 127.0.0.1")


class Process:
    """A running command, with its standard output and error in the file `log`."""

    def __init__(
        self, command: Sequence[str | Path], log: Path, env: Mapping[str, str] | None = None
    ) -> None:
        self.log = log
        with open(log, "wb") as out:
            self._child = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=out, stderr=out, env=env, start_new_session=True
            )
        self.pid = self._child.pid
        # No handler runs when we are killed outright, but this pipe then closes.
        self._watchdog = subprocess.Popen(
            ["sh", "-c", f"read -r _ || kill -KILL {self.pid}"], stdin=subprocess.PIPE, start_new_session=True
        )

    @property
    def running(self) -> bool:
        if self._child.poll() is None:
            return True
        self._dismiss_watchdog()
        return False

    def output(self) -> str:
        return self.log.read_text(errors="replace")

    def signal(self, number: int) -> None:
        self._child.send_signal(number)

    def wait(self, timeout: float = 30) -> int:
        """Wait for the end and return the exit status."""
        try:
            status = self._child.wait(timeout)
        except subprocess.TimeoutExpired:
            raise self._error(f"is still running after {timeout} s") from None
        self._dismiss_watchdog()
        return status

    def terminate(self, timeout: float = 30) -> int:
        """Send SIGTERM and return the exit status."""
        self.signal(signal.SIGTERM)
        return self.wait(timeout)

    def kill(self) -> None:
        self.signal(signal.SIGKILL)
        self.wait()

    def wait_until(self, condition: Callable[[], object], what: str, timeout: float = 60) -> None:
        """Poll a condition; fail, showing the log, if the process ends or the time runs out."""
        deadline = time.monotonic() + timeout
        while not condition():
            if not self.running:
                raise self._error(f"exited with status {self._child.returncode} while waiting for {what}")
            if time.monotonic() > deadline:
                raise self._error(f"waited {timeout} s in vain for {what}")
            time.sleep(0.02)

    def _dismiss_watchdog(self) -> None:
        if self._watchdog.returncode is None:
            self._watchdog.communicate(b"\n")

    def _error(self, problem: str) -> HarnessError:
        tail = "\n".join(self.output().splitlines()[-40:])
        return HarnessError(f"{self.log.stem}: {problem}. The end of its log:\n{tail}")
