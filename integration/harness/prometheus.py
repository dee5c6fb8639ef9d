"""A real Prometheus, with the project's own configuration, that scrapes local services."""

import json
import urllib.parse
from pathlib import Path

import yaml

from . import ROOT
from .process import Process
from .service import Endpoint


class Prometheus:
    """Scrapes these services every second. `close` stops it."""

    def __init__(self, program: str, folder: Path, *services: Endpoint) -> None:
        config = yaml.safe_load((ROOT / "deploy/prometheus.yml").read_text())
        config["global"]["scrape_interval"] = "1s"
        config["rule_files"] = [str(ROOT / "deploy" / name) for name in config["rule_files"]]
        config["scrape_configs"][0]["static_configs"] = [{"targets": [s.address for s in services]}]
        (folder / "prometheus.yml").write_text(yaml.safe_dump(config))
        self._http = Endpoint()
        flags = [f"--config.file={folder}/prometheus.yml", f"--storage.tsdb.path={folder}/prometheus"]
        self.process = Process(
            [program, *flags, f"--web.listen-address={self._http.address}"], folder / "prometheus.log"
        )

    def query(self, expression: str) -> list[tuple[dict[str, str], float]]:
        """Return the labels and the present value of each series; none while Prometheus starts."""
        status, body = self._http.get("/api/v1/query?" + urllib.parse.urlencode({"query": expression}))
        if status in (0, 503):
            return []
        assert status == 200, f"{expression}: {body}"
        return [(s["metric"], float(s["value"][1])) for s in json.loads(body)["data"]["result"]]

    def values(self, expression: str) -> list[float]:
        return [value for _, value in self.query(expression)]

    def close(self) -> None:
        self.process.kill()
