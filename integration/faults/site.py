"""Three brokers that workers reach through proxies, and the questions that a fault run asks of them."""

import time
from collections.abc import Callable
from typing import TypeVar

from confluent_kafka import Consumer, IsolationLevel, KafkaException, TopicPartition
from confluent_kafka.admin import OffsetSpec

from harness import HarnessError
from harness.client import Client
from harness.cluster import Cluster, Node
from harness.process import free_port

from .proxy import Proxy

PATIENCE = 180
_PROXIED = "PROXIED"
_QUIET = {"log_level": 0, "reconnect.backoff.max.ms": 500}
_T = TypeVar("_T")


def until(what: str, ask: Callable[[], _T | None]) -> _T:
    """Return the first answer that is true, asking on through Kafka's errors."""
    deadline, last = time.monotonic() + PATIENCE, ""
    while time.monotonic() < deadline:
        try:
            if answer := ask():
                return answer
        except KafkaException as error:
            last = f" ({error})"
        time.sleep(0.1)
    raise HarnessError(f"waited {PATIENCE} s in vain for {what}{last}")


class Site(Cluster):
    """Replication 3, two in sync. `kafka` is a client that goes around the proxies."""

    def __init__(self) -> None:
        # The default, 10 s, would only add waiting to each transaction that times out.
        properties = {"transaction.abort.timed.out.transaction.cleanup.interval.ms": 1000}
        super().__init__(3, listeners={_PROXIED: "PLAINTEXT"}, properties=properties)
        ports = [free_port() for _ in self.brokers]
        self._proxied = [f"127.0.0.1:{port}" for port in ports]
        self.proxies = [Proxy(port, b.ports[_PROXIED]) for port, b in zip(ports, self.brokers, strict=True)]
        # A broker that has caught up after a kill can leave aborted transactions out of its list for a
        # fetch, if they lie near the fetch's end. So the check reads in few and large fetches.
        self.kafka = Client(self.bootstrap(), {**_QUIET, "max.partition.fetch.bytes": 32 << 20})
        self._watching: list[Consumer] = []

    def through_proxies(self) -> str:
        return ",".join(self._proxied)

    def observer(self, group: str) -> Consumer:
        """Return a consumer that reads a group's offsets without joining it or waiting for transactions."""
        config = {"group.id": group, "enable.auto.commit": False, "isolation.level": "read_uncommitted"}
        self._watching.append(Consumer({"bootstrap.servers": self.bootstrap(), **_QUIET, **config}))
        return self._watching[-1]

    def close(self) -> None:
        self.kafka.close()
        for observer in self._watching:
            observer.close()
        for proxy in self.proxies:
            proxy.close()
        super().close()

    def _properties(self, node: Node) -> dict[str, object]:
        properties = super()._properties(node)
        if node in self.brokers:
            advertised = str(properties["advertised.listeners"])
            properties["advertised.listeners"] = advertised.replace(
                node.address(_PROXIED), self._proxied[node.id]
            )
        return properties

    def await_in_sync(self) -> None:
        """Wait until every partition has three replicas in sync, so that one can be spared."""

        def in_sync() -> bool:
            topics = self.kafka.admin.list_topics(timeout=5).topics.values()
            return all(len(p.isrs) == 3 for topic in topics for p in topic.partitions.values())

        for broker in self.brokers:
            broker.wait_ready()
        until("all replicas to be in sync", in_sync)

    def leader(self, topic: str, partition: int) -> Node:
        """Return the leader of a partition, whose number is taken modulo their count."""

        def ask() -> Node | None:
            partitions = self.kafka.admin.list_topics(topic, timeout=5).topics[topic].partitions
            leader = partitions[partition % len(partitions)].leader if partitions else -1
            return self.brokers[leader] if leader >= 0 else None

        return until(f"a leader of {topic}", ask)

    def group_coordinator(self, group: str) -> Node:
        return self.leader("__consumer_offsets", _java_hash(group))

    def transaction_coordinator(self, transactional_id: str) -> Node:
        return self.leader("__transaction_state", _java_hash(transactional_id))

    def ends(self, topic: str, isolation: IsolationLevel) -> list[int]:
        """Return each partition's end. A read_committed one stops at an open transaction."""
        wanted: dict[TopicPartition, OffsetSpec] = {
            p: OffsetSpec.latest() for p in self.kafka.partitions(topic)
        }
        found = self.kafka.admin.list_offsets(wanted, isolation_level=isolation, request_timeout=5)
        return [found[p].result().offset for p in wanted]


def _java_hash(text: str) -> int:
    """Return the absolute value of Java's hashCode, by which Kafka picks a coordinator."""
    h = 0
    for c in text:
        h = (31 * h + ord(c)) % 2**32
    return min(h, 2**32 - h) % 2**31
