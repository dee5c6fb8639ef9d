"""A short use of a binary, on its own broker, that brings out every header, report field and metric."""

import dataclasses
import json
import re
import shutil
import subprocess
import urllib.error
import urllib.request
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from harness import INTEGRATION, HarnessError
from harness.arrow import encode
from harness.client import Client, Record, Topics
from harness.invar import Invar, wait_committed
from harness.process import free_port

DEFAULT = Topics("operators", "operators.corrected", "operators.metrics", "operators.dead", "invar")
SMALL = Topics("small", "small.corrected", "small.metrics", "small.dead", "small")
"""Topics whose limits make outputs go to the store, and reports and dead letters be cut."""

CATALOG = """version: 1
entries:
  tanks:
    spec: conserve
    invariants: [volume]
    constraints: [2.0, 0.5, 1.25]
"""


@dataclasses.dataclass
class Usage:
    """What the binary answered, and where it left its files."""

    folder: Path
    """Holds the store, and the broker's data folder as it was `closed` and as if it was `killed`."""
    pages: dict[str, str] = dataclasses.field(default_factory=dict)
    """The service's answers over HTTP, by path."""
    replay_summary: Any = None
    records: dict[str, list[Record]] = dataclasses.field(default_factory=dict)
    """The committed records of each topic."""
    groups: dict[str, list[dict[str, Any]]] = dataclasses.field(default_factory=dict)
    """The committed offsets of each group."""


def use(binary: Path, source: Path, folder: Path) -> Usage:
    """Put a binary to work in an empty folder. Its source tree suggests which HTTP paths to ask for."""
    usage, port = Usage(folder), free_port()
    with closing(Invar(binary, folder)) as invar:
        broker = invar.start("broker", f"--port={port}", "--partitions=2", "--data-dir", folder / "closed")
        broker.wait_until(lambda: f":{port}" in broker.output(), "the broker to listen")
        with closing(Client(f"127.0.0.1:{port}", {"log_level": 2})) as kafka:
            usage.pages = _serve(invar, kafka, folder, _paths(source))
            _overflow(invar, kafka, folder / "store")
            usage.replay_summary = _replay(invar, kafka)
            usage.records = {name: kafka.read(name) for name in sorted(kafka.admin.list_topics().topics)}
            usage.groups = _offsets(kafka.brokers, DEFAULT.group, SMALL.group, "again")
        shutil.copytree(folder / "closed", folder / "killed")
        if broker.terminate():
            raise HarnessError(f"the broker did not stop cleanly:\n{broker.output()}")
    return usage


def _message(key: str, value: bytes | None, spec: str) -> dict[str, Any]:
    """Return a message so old that its answers bring out the header invar.timestamp."""
    return dict(key=key, value=value, headers={"projector": spec}, timestamp=1_700_000_000_000)


def _serve(invar: Invar, kafka: Client, folder: Path, paths: set[str]) -> dict[str, str]:
    """Run the service on its default topics, set up through the environment, and return its pages."""
    a = np.array([[-1.0, 0.5, 0.25], [2.0, -3.0, 0.5], [0.125, 1.0, 4.0]])
    value, ones = encode(a), np.ones((3, 3))
    specs = ["tanks", "conserve:spectrum=true", "doubly-stochastic+psd", "conserve:max-change=0.01"]
    messages = [_message(f"model-{i}", value, spec) for i, spec in enumerate(specs)]
    with_inputs = {
        "stable:metric=data": encode(a, gram=ones + np.eye(3)),
        "symmetric:metric=data": encode(a, snapshots=np.r_[a, ones]),
        "stochastic:metric=likelihood": encode(abs(a), counts=np.array([[10.0], [20.0], [5.0]])),
        "bounded": encode(a, minimum=-ones, maximum=ones),
        "linear": encode(a, equalities=np.ones((1, 10)), inequalities=np.eye(1, 10, 8)),
    }
    messages += [_message(spec, sent, spec) for spec, sent in with_inputs.items()]
    messages += [_message("damaged", b"no Arrow", "conserve"), _message("deleted", None, "conserve")]
    kafka.send(DEFAULT.input, messages)
    catalog, address = folder / "catalog.yaml", f"127.0.0.1:{free_port()}"
    catalog.write_text(CATALOG)
    settings = {"INVAR_BROKERS": kafka.brokers, "INVAR_HTTP": address, "INVAR_CATALOG": str(catalog)}
    service = invar.start("run", env=settings)
    wait_committed(service, kafka, DEFAULT)

    def get(path: str) -> str | None:
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            with direct.open(f"http://{address}{path}", timeout=30) as response:
                return response.read().decode(errors="replace")
        except urllib.error.HTTPError:
            return None

    # The lag is polled, so it is the last metric to appear.
    service.wait_until(lambda: "invar_consumer_lag{" in (get("/metrics") or ""), "invar_consumer_lag")
    pages = {path: page for path in paths if (page := get(path)) is not None}
    service.terminate()
    return pages


def _paths(source: Path) -> set[str]:
    """Return the strings in the Go code that look like routes, since a server does not list them."""
    files = [f for part in ("cmd", "internal") for f in (source / part).rglob("*.go")]
    code = "".join(f.read_text() for f in files if not f.name.endswith("_test.go"))
    return set(re.findall(r'"(?:GET )?(/[\w/.-]*)"', code))


def _overflow(invar: Invar, kafka: Client, store: Path) -> None:
    """Send what the small topics cannot take: first in transactions and with a store, then with neither."""
    limit = {"max.message.bytes": "1024"}
    kafka.create_topics({SMALL.input: {}, SMALL.output: limit, SMALL.metrics: limit, SMALL.dead: limit}, 1)
    operator = np.random.default_rng(1).standard_normal((16, 16))
    kafka.send(SMALL.input, [_message("large", encode(operator), "conserve:spectrum=true")])
    invar.process_backlog(kafka, SMALL, f"--store={store}", "--exactly-once")
    kafka.send(SMALL.input, [_message("large and damaged", b"x" * 2048, "conserve")])
    invar.process_backlog(kafka, SMALL)


def _replay(invar: Invar, kafka: Client) -> Any:
    result = invar.call(
        *("replay", f"--brokers={kafka.brokers}", "--from=2020-01-01", "--to=2025-01-01", "--json"),
        *("--group=again", "--output-topic=again.corrected", "--metrics-topic=again.metrics"),
    )
    if not result.stdout:
        raise HarnessError(f"the replay printed no summary:\n{result.stderr}")
    return json.loads(result.stdout)


def _offsets(brokers: str, *groups: str) -> Any:
    command = ["go", "run", "./promises/offsets", brokers, *groups]
    return json.loads(subprocess.check_output(command, cwd=INTEGRATION))
