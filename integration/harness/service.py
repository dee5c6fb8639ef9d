"""A running service: its delivery modes, what it serves over HTTP, and a way to block it."""

import re
import time
import urllib.error
import urllib.request

from .client import TIMEOUT, Client
from .process import free_port

MODES = {"at-least-once": [], "exactly-once": ["--exactly-once"]}
"""The flags of each delivery mode."""


def delete_topic(kafka: Client, topic: str) -> None:
    """Return once the broker knows: it takes writes for a moment after the controller has agreed."""
    kafka.admin.delete_topics([topic])[topic].result(TIMEOUT)
    while topic in kafka.admin.list_topics(timeout=TIMEOUT).topics:
        time.sleep(0.02)


class Endpoint:
    """A free address. Pass `flag` to the service."""

    def __init__(self) -> None:
        self.address = f"127.0.0.1:{free_port()}"
        self.flag = f"--http={self.address}"

    def get(self, path: str) -> tuple[int, str]:
        """Return the status and the body; the status is 0 if nothing listens."""
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            with direct.open(f"http://{self.address}{path}", timeout=30) as response:
                return response.status, response.read().decode()
        except urllib.error.HTTPError as refusal:
            return refusal.code, refusal.read().decode()
        except OSError:
            return 0, ""

    def ready(self) -> bool:
        return self.get("/readyz")[0] == 200

    def metrics(self) -> dict[str, float]:
        """Return each series, named with its labels as on the page."""
        return {k: float(v) for k, v in re.findall(r"^([^#].*) (\S+)$", self.get("/metrics")[1], re.M)}

    def lag(self) -> list[float]:
        return [v for k, v in self.metrics().items() if k.startswith("invar_consumer_lag{")]
