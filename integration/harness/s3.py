"""A local S3 server, with static credentials and no instance-metadata look-ups."""

import signal
import socket
import subprocess
from pathlib import Path

from . import INTEGRATION, cache
from .process import Process, free_port

BUCKET = "models"
ENVIRONMENT = {
    "AWS_ACCESS_KEY_ID": "test",
    "AWS_SECRET_ACCESS_KEY": "test",
    "AWS_DEFAULT_REGION": "us-east-1",
    "AWS_EC2_METADATA_DISABLED": "true",
}


class S3:
    """A running server that has the empty bucket BUCKET. Its clients need ENVIRONMENT."""

    def __init__(self, folder: Path) -> None:
        binary, self._port = folder / "s3server", free_port()
        build = [cache.require("go", "Go"), "build", "-o", str(binary), "./s3server"]
        subprocess.run(build, cwd=INTEGRATION, check=True)
        self.endpoint = f"http://127.0.0.1:{self._port}"
        self._process = Process([binary, str(self._port)], folder / "s3server.log")
        self._process.wait_until(self._listening, "the S3 server to listen")

    def location(self, prefix: str) -> str:
        """Return a value for --store."""
        return f"s3://{BUCKET}/{prefix}?endpoint={self.endpoint}"

    def toggle_outage(self) -> None:
        before = self._process.output()
        self._process.signal(signal.SIGUSR1)
        self._process.wait_until(lambda: self._process.output() != before, "the outage to begin or end")

    def close(self) -> None:
        self._process.kill()

    def _listening(self) -> bool:
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self._port)) == 0
