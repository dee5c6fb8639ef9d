"""The one `invar pipe` process that this process keeps. internal/pipe describes the framing."""

import atexit
import errno
import io
import os
import shutil
import struct
import subprocess
import sysconfig
import tempfile
import threading
from pathlib import Path
from typing import cast

from ._errors import InvarError

_VERSION = "1"
_GREETING = f"invar pipe {_VERSION}\n".encode()
_REQUEST, _ANSWER = struct.Struct("<3Q"), struct.Struct("<2Q")
_EXIT_USAGE = 2
_INSTALL = "install a wheel of invar-stream, or reinstall the package where a current Go is present"


def find_binary() -> str:
    """Return the binary that was installed with this package, or else the one on the PATH."""
    site = Path(__file__).resolve().parents[1]
    folders = [site / "bin"]  # pip install --target
    if site.name in ("site-packages", "dist-packages"):
        folders += [site / "../../../bin", site / "../../Scripts", site / "../Scripts"]
    folders.append(Path(sysconfig.get_path("scripts")))
    name = "invar.exe" if os.name == "nt" else "invar"
    for candidate in [*(os.path.normpath(folder / name) for folder in folders), name]:
        if found := shutil.which(candidate):
            return found
    raise InvarError(
        f"the invar binary did not come with this package and is not on the PATH; put it there, or {_INSTALL}"
    )


class _Child:
    """A process that ends when its standard input does, and so cannot outlive us."""

    def __init__(self) -> None:
        # Only a whole answer makes a child ready. Whatever cuts a call short, a second
        # Ctrl-C during the clean-up included, the next call cannot read what is left over.
        self.ready = False
        self.binary = find_binary()
        self._log = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115 (`release` closes it)
        try:
            self._process = subprocess.Popen(
                [self.binary, "pipe", _VERSION],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=self._log,
                bufsize=0,  # a buffer has a lock, which a fork may inherit while it is held
                start_new_session=True,  # Ctrl-C is ours to handle
            )
        except OSError as error:
            self._log.close()
            raise InvarError(f"cannot start {self.binary}: {error}; {_INSTALL}") from error
        self._requests = cast(io.FileIO, self._process.stdin)
        self._answers = cast(io.FileIO, self._process.stdout)

    def greet(self) -> None:
        try:
            if self._read(len(_GREETING)) == _GREETING:
                return
        except EOFError:
            said = self.last_words()
            if self._process.returncode < 0:
                raise
            if self._process.returncode != _EXIT_USAGE or "INVAR_" in said:
                raise InvarError(f"{self.binary} did not start: {said}") from None
        raise InvarError(
            f"{self.binary} is too old for this package, or is another program:"
            f" it has no `invar pipe {_VERSION}`; replace it with a current invar, or {_INSTALL}"
        )

    def exchange(self, spec: bytes, inputs: bytes, value: bytes) -> tuple[bytes, bytes]:
        self.ready = False
        rest = memoryview(_REQUEST.pack(len(spec), len(inputs), len(value)) + spec + inputs + value)
        try:
            while rest:
                rest = rest[self._requests.write(rest) :]
        except OSError as error:
            if error.errno in (errno.EPIPE, errno.EINVAL):  # the second is Windows's word for it
                raise EOFError from error
            raise
        first, second = _ANSWER.unpack(self._read(_ANSWER.size))
        answer = self._read(first), self._read(second)
        self.ready = True
        return answer

    def _read(self, size: int) -> bytes:
        buffer = bytearray(size)
        rest = memoryview(buffer)
        while rest:
            if not (count := self._answers.readinto(rest)):
                raise EOFError
            rest = rest[count:]
        return bytes(buffer)

    def running(self) -> bool:
        return self._process.poll() is None

    def log(self) -> str:
        self._log.seek(0)
        return self._log.read().decode(errors="replace").strip()[:4000]

    def last_words(self) -> str:
        """Say how a child that has closed its pipes ended."""
        try:
            status = self._process.wait(5)
        except subprocess.TimeoutExpired:
            self._process.kill()
            status = self._process.wait()
        how = f"signal {-status}, perhaps for lack of memory" if status < 0 else f"exit status {status}"
        return f"{self.log()} ({how})".strip()

    def stop(self) -> None:
        self.ready = False
        self._process.kill()
        self._process.wait()
        self.release()

    def release(self) -> None:
        """Let go of the process without touching it, as a fork must."""
        self._process.poll()  # in a fork this finds no such child, and Popen forgets it
        for file in (self._requests, self._answers, self._log):
            file.close()


_child: _Child | None = None
_turn = threading.Lock()
# Held while there are pipes that `_child` does not name yet, and which a fork could thus not close.
_starting = threading.RLock()


def exchange(spec: str, inputs: list[str], value: bytes) -> tuple[bytes, bytes]:
    """Return the reports, one a line, and the corrected value. A child that has died is replaced."""
    global _child
    request = spec.encode(), ",".join(inputs).encode(), value
    with _turn:
        for _ in range(2):  # a request changes nothing, so it is safe to repeat
            try:
                if _child is None or not _child.ready or not _child.running():
                    _stop()
                    with _starting:
                        _child = _Child()
                    _child.greet()
                return _child.exchange(*request)
            except EOFError:
                assert _child is not None
                failure = f"{_child.binary} ended twice while it had this operator: {_child.last_words()}"
            finally:
                if _child is not None and not _child.ready:
                    _stop()
    raise InvarError(failure)


def log() -> str:
    """Return what the child has logged, which is the stack of any panic."""
    with _turn:
        return _child.log() if _child else ""


@atexit.register
def _stop() -> None:
    global _child
    if child := _child:
        child.stop()
        _child = None


def _after_fork() -> None:
    global _child, _turn
    _starting.release()
    child, _child, _turn = _child, None, threading.Lock()
    if child:
        child.release()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_starting.acquire, after_in_parent=_starting.release, after_in_child=_after_fork
    )
