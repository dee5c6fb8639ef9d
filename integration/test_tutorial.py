"""docs/tutorial.md works as written.

A `python` block is saved under the name in its first line. In a `console` block, each line after `$ ` is run,
and the lines below it are what it must print. There, `...` stands for any text. A command may print more, as
a slow one does with its progress, but no further warning.
"""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from harness import ROOT
from harness.process import free_port

NUMBER = r"(\d+(?:\.\d+)?(?:e[-+]\d+)?)"
SERVERS = ("invar broker", "invar run")
PATIENCE = 240  # seconds; only a failing test waits so long


def matches(shown: str, printed: str) -> bool:
    """Compare two lines. Figures may differ as rounding makes them differ between processors."""
    parts = re.split(NUMBER, " ".join(shown.split()))
    texts = (".*".join(map(re.escape, text.split("..."))) for text in parts[::2])
    found = re.fullmatch(NUMBER.join(texts), " ".join(printed.split()))
    figures = pytest.approx([float(x) for x in parts[1::2]], rel=2e-5, abs=1e-13)
    return found is not None and [float(x) for x in found.groups()] == figures


def among(shown: list[str], output: str) -> bool:
    """Order does not count: two streams are merged, and `tail` reads several partitions."""
    return all(any(matches(line, printed) for printed in output.splitlines()) for line in shown)


class Terminal:
    def __init__(self, invar, folder: Path) -> None:
        self.invar, self.folder = invar, folder
        path = f"{invar.binary.parent}:{Path(sys.executable).parent}:{os.environ['PATH']}"
        self.env = {k: v for k, v in os.environ.items() if not k.startswith("INVAR_")}
        self.env |= {"PATH": path, "no_proxy": "127.0.0.1", "INVAR_TIMEOUT": f"{PATIENCE}s"}
        self.servers = []

    def enter(self, command: str, shown: list[str]) -> None:
        if assignment := re.fullmatch(r"(\w+)=(\S+)", command):
            self.env[assignment[1]] = assignment[2]
        elif command.startswith(SERVERS):
            # A session that expired on a stalled machine would make the service answer twice.
            server = self.invar.start(*shlex.split(command)[1:], env={"INVAR_SESSION_TIMEOUT": "2m"})
            server.wait_until(lambda: among(shown, server.output()), str(shown), PATIENCE)
            self.servers.append(server)
        else:
            if command.startswith("curl"):  # The service counts an answer a moment after others can read it.
                service = self.servers[-1]
                service.wait_until(lambda: among(shown, self.run(command).stdout), str(shown), PATIENCE)
            done = self.run(command)
            assert among(shown, done.stdout), f"{command} printed:\n{done.stdout}"
            assert done.stdout.count("  warning ") == "".join(shown).count("  warning "), done.stdout
            assert done.returncode == (1 if ": rejected," in done.stdout else 0), command

    def run(self, command: str) -> subprocess.CompletedProcess[str]:
        return subprocess.run(
            ["bash", "-c", f"exec 2>&1; {command}"],
            cwd=self.folder,
            env=self.env,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=PATIENCE,
        )


def test_tutorial(invar, tmp_path):
    ports = {"9092": str(free_port()), "8080": str(free_port())}
    page = re.sub(r"(?<=[: ])(9092|8080)\b", lambda m: ports[m[1]], (ROOT / "docs/tutorial.md").read_text())
    terminal = Terminal(invar, tmp_path)

    for language, block in re.findall(r"^```(\w*)\n(.*?)^```", page, re.S | re.M):
        if language == "python":
            (tmp_path / block.splitlines()[0].removeprefix("# ")).write_text(block)
            continue
        assert language == "console" and block.startswith("$ "), f"this block would not be run:\n{block}"
        for step in re.split(r"^\$ ", block, flags=re.M)[1:]:
            command, *shown = step.splitlines()
            terminal.enter(command, shown)

    assert (tmp_path / "answer.npy").read_bytes() == (tmp_path / "fixed.npy").read_bytes()
    assert "plant-2" in (tmp_path / "fleet.html").read_text()


@pytest.mark.parametrize(
    ("printed", "same"),
    [
        ("violation  0.196294 -> 0, of any size", True),
        ("violation 0.196295 -> 1.2e-15, of", True),
        ("violation 0.197 -> 5.3e-16, of", False),
        ("violation 0.196294 -> 1e-09, of", False),
        ("change 0.196294 -> 5.3e-16, of", False),
    ],
)
def test_only_rounding_is_forgiven(printed, same):
    assert matches("violation 0.196294 -> 5.3e-16, of...", printed) == same
