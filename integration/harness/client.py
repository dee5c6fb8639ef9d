"""Topics, producers and an independent reader, on confluent-kafka."""

import json
import time
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from confluent_kafka import Consumer, KafkaError, KafkaException, Producer, TopicPartition
from confluent_kafka.admin import AdminClient, NewTopic

from . import HarnessError

TIMEOUT = 60
MAX_MESSAGE_BYTES = 1048588
"""Kafka's default limit on a record batch."""


@dataclass(frozen=True, slots=True)
class Record:
    topic: str
    partition: int
    offset: int
    timestamp: int
    key: bytes | None
    value: bytes | None
    headers: list[tuple[str, bytes | None]]

    @property
    def position(self) -> str:
        """The invar.id that this record's outputs carry."""
        return f"{self.topic}/{self.partition}/{self.offset}"

    def header(self, name: str) -> str:
        """Return a header that must be there exactly once."""
        (value,) = (v for k, v in self.headers if k == name)
        return (value or b"").decode()

    def json(self) -> Any:
        return json.loads(self.value or b"")


@dataclass(frozen=True)
class Topics:
    """The four topics and the group of one pipeline."""

    input: str
    output: str
    metrics: str
    dead: str
    group: str

    @classmethod
    def unique(cls) -> "Topics":
        name = f"operators-{uuid.uuid4().hex[:8]}"
        return cls(name, f"{name}.corrected", f"{name}.metrics", f"{name}.dead", f"{name}.group")

    def flags(self) -> list[str]:
        return [
            f"--input-topic={self.input}",
            f"--output-topic={self.output}",
            f"--metrics-topic={self.metrics}",
            f"--dead-letter-topic={self.dead}",
            f"--group={self.group}",
        ]


class Client:
    """A cluster as its users see it. `config` holds more librdkafka properties, such as credentials."""

    def __init__(self, brokers: str, config: Mapping[str, Any] | None = None) -> None:
        self.brokers = brokers
        self._config = {"bootstrap.servers": brokers, **(config or {})}
        self.admin = AdminClient(self._config)
        self._observers: dict[str, Consumer] = {}

    def close(self) -> None:
        while self._observers:
            self._observers.popitem()[1].close()

    def create_topics(self, configs: Mapping[str, Mapping[str, str]], partitions: int = 3) -> None:
        """Create topics, each with its configuration, and wait until their leaders answer."""
        topics = [NewTopic(name, partitions, config=dict(config)) for name, config in configs.items()]
        for future in self.admin.create_topics(topics).values():
            future.result(TIMEOUT)
        deadline = time.monotonic() + TIMEOUT
        for name in configs:
            while not self._served(name, partitions):
                if time.monotonic() > deadline:
                    raise HarnessError(f"topic {name} has no leaders {TIMEOUT} s after its creation")
                time.sleep(0.02)

    def fresh_topics(self, partitions: int = 3, dead_letter_bytes: int = 2 << 20) -> Topics:
        t = Topics.unique()
        dead = {"max.message.bytes": str(dead_letter_bytes)}
        self.create_topics({t.input: {}, t.output: {}, t.metrics: {}, t.dead: dead}, partitions)
        return t

    def producer(self, config: Mapping[str, Any] | None = None) -> Producer:
        """Return a producer that partitions as Java's does and leaves size limits to the broker."""
        ours = {"acks": "all", "partitioner": "murmur2_random", "message.max.bytes": 64 << 20}
        return Producer({**self._config, **ours, **(config or {})})

    def send(
        self, topic: str, messages: Iterable[Mapping[str, Any]], producer: Producer | None = None
    ) -> None:
        """Publish messages, given as keywords of Producer.produce, and raise unless all are acknowledged."""
        if producer is None:
            producer = self.producer({"max.in.flight": 1})
        errors: list[KafkaError] = []
        for message in messages:
            producer.produce(topic, on_delivery=lambda e, _: errors.append(e) if e else None, **message)
        if left := producer.flush(TIMEOUT):
            raise HarnessError(f"{left} messages to {topic} are unacknowledged after {TIMEOUT} s")
        if errors:
            raise KafkaException(errors[0])

    def partitions(self, topic: str) -> list[TopicPartition]:
        metadata = self.admin.list_topics(topic, timeout=TIMEOUT).topics[topic]
        if metadata.error:
            raise KafkaException(metadata.error)
        return [TopicPartition(topic, p) for p in sorted(metadata.partitions)]

    def end_offsets(self, topic: str) -> list[int]:
        observer = self._observer("observer")
        return [observer.get_watermark_offsets(p, timeout=TIMEOUT)[1] for p in self.partitions(topic)]

    def committed(self, topics: Topics) -> list[int]:
        """Return the group's offset in each input partition, 0 where it has none."""
        found = self.partitions(topics.input)
        try:
            found = self._observer(topics.group).committed(found, timeout=TIMEOUT)
        except KafkaException as failure:
            # So says the embedded broker, where Kafka gives no offsets.
            if failure.args[0].code() != KafkaError.GROUP_ID_NOT_FOUND:
                raise
        return [max(p.offset, 0) for p in sorted(found, key=lambda p: p.partition)]

    def scan(self, topic: str) -> Iterator[Record]:
        """Yield a topic's committed records, up to its present end, in order within each partition."""
        partitions = self.partitions(topic)
        pending = {p.partition for p in partitions}
        with closing(self._consumer("reader")) as consumer:
            # Assigning "the beginning" instead would stall for half a second.
            for p in partitions:
                p.offset = consumer.get_watermark_offsets(p, timeout=TIMEOUT)[0]
            consumer.assign(partitions)
            while pending:
                m = consumer.poll(TIMEOUT)
                if m is None:
                    raise HarnessError(f"partitions {sorted(pending)} of {topic} are silent")
                if m.error() is None:
                    position = (topic, m.partition(), m.offset(), m.timestamp()[1])
                    yield Record(*position, m.key(), m.value(), m.headers() or [])
                elif m.error().code() == KafkaError._PARTITION_EOF:
                    pending.discard(m.partition())
                else:
                    raise KafkaException(m.error())

    def read(self, topic: str) -> list[Record]:
        return sorted(self.scan(topic), key=lambda r: (r.partition, r.offset))

    def _served(self, topic: str, partitions: int) -> bool:
        try:
            return len(self.end_offsets(topic)) == partitions
        except KafkaException:
            return False

    def _observer(self, group: str) -> Consumer:
        """Return a consumer that reads a group's offsets without joining it."""
        if group not in self._observers:
            self._observers[group] = self._consumer(group)
        return self._observers[group]

    def _consumer(self, group: str) -> Consumer:
        ours = {
            "group.id": group,
            "enable.auto.commit": False,
            "enable.partition.eof": True,
            "isolation.level": "read_committed",
            "check.crcs": True,
            "fetch.wait.max.ms": 10,
            "fetch.queue.backoff.ms": 10,
        }
        return Consumer({**self._config, **ours})
