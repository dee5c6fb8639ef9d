"""Apache Kafka in KRaft mode, on loopback.

with Cluster() as kafka:
    ...kafka.bootstrap()...

with Cluster(brokers=3) as kafka:  # replication 3, two in sync
    kafka.brokers[1].kill()
    kafka.brokers[1].start()

with Cluster(listeners={"SECURE": "SASL_SSL"}, acls=True, properties={...}) as kafka:
    ...kafka.bootstrap("SECURE")...
"""

import secrets
import shutil
import signal
import socket
import struct
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

from . import HarnessError, cache
from .process import Process, free_port

PLAINTEXT = "PLAINTEXT"
_CONTROLLER = "CONTROLLER"
_CONTROLLER_ID = 1000

QUICK_JVM = ("-Xms64m", "-Xmx512m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-XX:-UsePerfData")
"""Starts fast and stays small."""
FAST_JVM = ("-Xms1g", "-Xmx1g", "-XX:+UseParallelGC", "-XX:-UsePerfData")
"""Keeps the optimising compiler, for benchmarks."""

_LOGGING = (
    "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn",
    "-Dorg.slf4j.simpleLogger.showDateTime=true",
    "-Dorg.slf4j.simpleLogger.log.kafka.server.KafkaRaftServer=info",
)
_STARTED = "Kafka Server started"


def java(main: str, *args: str | Path, jvm: Sequence[str] = QUICK_JVM) -> list[str]:
    """Return the command line for a class of Kafka's, such as org.apache.kafka.tools.AclCommand."""
    program = cache.require("java", "Java 17 or later")
    options = [*jvm, *_LOGGING, "-Djava.net.preferIPv4Stack=true", "-cp", f"{cache.kafka_jars()}/*"]
    return [program, *options, main, *map(str, args)]


def set_quota(brokers: str, client_id: str, **rates: float | None) -> None:
    """Set a client id's producer_byte_rate or consumer_byte_rate at each broker. None lifts it."""

    def text(s: str) -> bytes:
        return struct.pack(">h", len(s.encode())) + s.encode()

    # AlterClientQuotas, version 0. confluent-kafka lacks it, and Kafka's tool takes seconds to start.
    request = struct.pack(">hhi", 49, 0, 0) + text("harness")
    request += struct.pack(">ii", 1, 1) + text("client-id") + text(client_id) + struct.pack(">i", len(rates))
    for name, rate in rates.items():
        request += text(name) + struct.pack(">d?", rate or 0, rate is None)
    request += b"\0"  # not only to validate
    host, _, port = brokers.split(",")[0].rpartition(":")
    with socket.create_connection((host, int(port)), timeout=60) as broker:
        broker.sendall(struct.pack(">i", len(request)) + request)
        with broker.makefile("rb") as reply:
            (size,) = struct.unpack(">i", reply.read(4))
            (error,) = struct.unpack_from(">h", reply.read(size), 12)
    if error:
        raise HarnessError(f"Kafka refuses the quota with error {error}")


class Node:
    """One Kafka process. Its ports and its data survive a restart."""

    def __init__(self, node_id: int, listeners: Sequence[str], home: Path, jvm: Sequence[str]) -> None:
        self.id = node_id
        self.ports = {name: free_port() for name in listeners}
        self.home = home / f"node-{node_id}"
        self.config = self.home / "server.properties"
        self.process: Process | None = None
        self._jvm = jvm
        self._starts = 0

    def address(self, listener: str = PLAINTEXT) -> str:
        return f"127.0.0.1:{self.ports[listener]}"

    @property
    def running(self) -> bool:
        return self.process is not None and self.process.running

    def start(self, wait: bool = True) -> None:
        if self.running:
            raise HarnessError(f"Kafka node {self.id} is already running")
        self._starts += 1
        log = self.home / f"kafka-{self.id}-start-{self._starts}.log"
        self.process = Process(java("kafka.Kafka", self.config, jvm=self._jvm), log)
        if wait:
            self.wait_ready()

    def wait_ready(self) -> None:
        process = self._started()
        process.wait_until(lambda: _STARTED in process.output(), "Kafka to start", timeout=180)

    def kill(self) -> None:
        if self.process is not None:
            self.process.kill()

    def stop(self) -> None:
        """Shut down in order, handing leadership over first."""
        self._started().terminate(timeout=90)

    def pause(self) -> None:
        self._started().signal(signal.SIGSTOP)

    def resume(self) -> None:
        self._started().signal(signal.SIGCONT)

    def _started(self) -> Process:
        if self.process is None:
            raise HarnessError(f"Kafka node {self.id} was never started")
        return self.process


class Cluster:
    """A throwaway cluster, started and removed by `with`. Topics are never created implicitly.

    A lone broker is its own controller. Several brokers get a controller in a
    process apart, so that killing any of them leaves the quorum standing.

    brokers      their number; node ids count from 0, so `brokers[leader_id]` is a leader
    listeners    name to security protocol, beside the PLAINTEXT listener that is always there
    acls         deny what no ACL allows, except on PLAINTEXT, whose anonymous user is a superuser
    properties   server properties that add to ours or replace them: key stores, JAAS, limits
    format_args  more arguments for the storage tool, such as --add-scram
    jvm          options of each node's JVM
    """

    def __init__(
        self,
        brokers: int = 1,
        *,
        listeners: Mapping[str, str] | None = None,
        acls: bool = False,
        properties: Mapping[str, object] | None = None,
        format_args: Sequence[str] = (),
        jvm: Sequence[str] = QUICK_JVM,
    ) -> None:
        self.id = secrets.token_hex(11)[:-1] + "A"  # 16 bytes in base64, never with a leading dash
        self.home = Path(tempfile.mkdtemp(prefix="invar-kafka-"))
        self._protocols = {PLAINTEXT: PLAINTEXT, **(listeners or {})}
        self._acls = acls
        self._overrides = dict(properties or {})
        self._format_args = format_args
        names = list(self._protocols)
        if brokers == 1:
            self.controller = Node(0, [*names, _CONTROLLER], self.home, jvm)
            self.brokers = [self.controller]
            self._nodes = self.brokers
        else:
            self.controller = Node(_CONTROLLER_ID, [_CONTROLLER], self.home, QUICK_JVM)
            self.brokers = [Node(i, names, self.home, jvm) for i in range(brokers)]
            self._nodes = [self.controller, *self.brokers]

    def bootstrap(self, listener: str = PLAINTEXT) -> str:
        """Return the brokers' addresses, separated by commas."""
        return ",".join(node.address(listener) for node in self.brokers)

    def __enter__(self) -> "Cluster":
        try:
            for node, formatter in [(node, self._format(node)) for node in self._nodes]:
                if formatter.wait(timeout=180) != 0:
                    raise HarnessError(f"cannot format Kafka's storage:\n{formatter.output()}")
                node.start(wait=False)
            for node in self._nodes:
                node.wait_ready()
        except BaseException:
            self.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        for node in self._nodes:
            node.kill()
        shutil.rmtree(self.home, ignore_errors=True)

    def _format(self, node: Node) -> Process:
        node.home.mkdir()
        node.config.write_text("".join(f"{k}={v}\n" for k, v in self._properties(node).items()))
        args = ["format", "--cluster-id", self.id, "--config", str(node.config), *self._format_args]
        return Process(java("kafka.tools.StorageTool", *args), node.home / "format.log")

    def _properties(self, node: Node) -> dict[str, object]:
        roles = ["broker"] * (node in self.brokers) + ["controller"] * (node is self.controller)
        listeners = ",".join(f"{name}://{node.address(name)}" for name in node.ports)
        protocols = {**self._protocols, _CONTROLLER: PLAINTEXT}
        replicas = min(len(self.brokers), 3)
        in_sync = max(replicas - 1, 1)
        properties: dict[str, object] = {
            "node.id": node.id,
            "process.roles": ",".join(roles),
            "log.dirs": node.home / "data",
            "listeners": listeners,
            "advertised.listeners": listeners,
            "listener.security.protocol.map": ",".join(f"{k}:{v}" for k, v in protocols.items()),
            "inter.broker.listener.name": PLAINTEXT,
            "controller.listener.names": _CONTROLLER,
            "controller.quorum.voters": f"{self.controller.id}@{self.controller.address(_CONTROLLER)}",
            "auto.create.topics.enable": "false",
            "default.replication.factor": replicas,
            "min.insync.replicas": in_sync,
            "offsets.topic.replication.factor": replicas,
            "transaction.state.log.replication.factor": replicas,
            "transaction.state.log.min.isr": in_sync,
            # Tests give records timestamps long past, which retention would remove.
            "log.retention.ms": -1,
            # The rest only saves time and memory.
            "offsets.topic.num.partitions": replicas,
            "transaction.state.log.num.partitions": replicas,
            "transaction.abort.timed.out.transaction.cleanup.interval.ms": 1000,
            "group.initial.rebalance.delay.ms": 0,
            "group.min.session.timeout.ms": 500,
            "broker.heartbeat.interval.ms": 500,
            "broker.session.timeout.ms": 4000 if replicas > 1 else 30000,
            "log.cleaner.backoff.ms": 500,
            "log.cleaner.dedupe.buffer.size": 8 << 20,
            "log.index.size.max.bytes": 1 << 20,
            "num.network.threads": 2,
            "num.io.threads": 4,
        }
        if self._acls:
            properties["authorizer.class.name"] = "org.apache.kafka.metadata.authorizer.StandardAuthorizer"
            properties["super.users"] = "User:ANONYMOUS"
        return properties | self._overrides
