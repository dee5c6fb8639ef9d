"""What `invar run --http` serves."""

import re
import urllib.error
import urllib.request

from .process import free_port

MODES = {"at-least-once": [], "exactly-once": ["--exactly-once"]}
"""The flags of each delivery mode."""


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
