"""Getting one's own answer through Kafka. confluent-kafka is imported only when a client is made."""

import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ._decode import decode_all, decode_like
from ._errors import InvarError
from ._message import Message, header, message, payload, spec_and_value
from ._report import Report, parse_report
from ._result import Result, heed
from ._store import Store

# How long an output waits for its reports, in seconds. They follow it closely, unless retention has
# removed them or a replay sent them elsewhere.
_REPORT_DELAY = 2


class Input(NamedTuple):
    """Identifies a message. A topic made anew repeats ids, so the time, which answers keep, counts too."""

    id: str
    millis: int | None  # None if only answers written after the message will be read


def _millis(record: Any) -> int:
    original = header(record.headers(), "invar.timestamp") or ""
    return int(original if original.removeprefix("-").isdecimal() else record.timestamp()[1])


def place_of(record: Any) -> Input:
    return Input(f"{record.topic()}/{record.partition()}/{record.offset()}", _millis(record))


def _key(name: str) -> bytes:
    if not isinstance(name, str):
        raise TypeError(f"the first argument is the model's name, as text; this is a {type(name).__name__}")
    return name.encode()


def _is_tombstone(record: Any) -> bool:
    return record.value() is None and header(record.headers(), "invar.ref") is None


@dataclass
class Answer:
    """What became of one input. Of several answers the last counts, but an audit replaces no other."""

    reports: dict[int, Report] = field(default_factory=dict)  # by row
    texts: dict[int, bytes] = field(default_factory=dict)  # the same, as they were published
    output: Any = None  # the record
    value: bytes | None = None  # its payload

    @property
    def status(self) -> str | None:
        return next((report.status for report in self.reports.values()), None)

    def add_report(self, text: bytes) -> None:
        report, held = parse_report(text), self.status
        if report.status == "audited" and held not in (None, "audited"):
            return
        if report.error or held == "rejected" or held == "audited" != report.status:
            self.reports, self.texts = {}, {}
        self.reports[report.row], self.texts[report.row] = report, text


class Reader:
    """Reads the committed records of some topics, outside any consumer group."""

    def __init__(self, kafka: Any, config: Mapping[str, Any], timeout: float) -> None:
        self._kafka, self._timeout = kafka, timeout
        self._ends: dict[tuple[str, int], int] = {}  # of the partitions whose past is yet to be read
        defaults = {"group.id": "invar-client", "fetch.wait.max.ms": 50, "fetch.queue.backoff.ms": 10}
        needed = {
            "enable.auto.commit": False,
            "enable.partition.eof": True,
            "isolation.level": "read_committed",
            "auto.offset.reset": "earliest",
            "check.crcs": True,
        }
        self._consumer = kafka.Consumer({**defaults, **config, **needed})

    def partitions(self, topic: str) -> list[int]:
        """Return a topic's partitions, or none if it does not exist."""
        found = self._consumer.list_topics(topic, timeout=self._timeout).topics[topic]
        if found.error and found.error.code() != self._kafka.KafkaError.UNKNOWN_TOPIC_OR_PART:
            raise self._kafka.KafkaException(found.error)
        return list(found.partitions)

    def require(self, topic: str) -> list[int]:
        if not (partitions := self.partitions(topic)):
            raise InvarError(f"the topic {topic} does not exist; check its name and the brokers")
        return partitions

    def start(self, topics: Sequence[str], at_end: bool = False) -> None:
        places = [self._kafka.TopicPartition(topic, p) for topic in topics for p in self.require(topic)]
        for place in places:
            if (marks := self._consumer.get_watermark_offsets(place, timeout=self._timeout)) is None:
                raise self._kafka.KafkaException(self._kafka.KafkaError(self._kafka.KafkaError._TIMED_OUT))
            place.offset = marks[1] if at_end else marks[0]
            if place.offset < marks[1]:
                self._ends[place.topic, place.partition] = marks[1]
        self._consumer.assign(places)

    def poll(self) -> Any:
        """Return the next record, or None after a short wait."""
        if (record := self._consumer.poll(0.05)) is None:
            return None
        error, codes = record.error(), self._kafka.KafkaError
        if error and error.code() == codes.GROUP_AUTHORIZATION_FAILED:  # no group is used
            return None
        if error and error.code() != codes._PARTITION_EOF:
            raise self._kafka.KafkaException(error)
        partition = record.topic(), record.partition()
        if error or record.offset() + 1 >= self._ends.get(partition, 0):
            self._ends.pop(partition, None)
        return None if error else record

    def past(self) -> Iterator[Any]:
        """Yield at least the records that were there at the start. Only silence can time out."""
        heard = time.monotonic()
        while self._ends:
            if (record := self.poll()) is not None:
                yield record
                heard = time.monotonic()
            elif time.monotonic() - heard > self._timeout:
                raise TimeoutError(
                    f"{min(self._ends)[0]} gave no record for {self._timeout:g} s; check that all brokers are"
                    " up, and that their advertised addresses can be reached from here"
                )

    def close(self) -> None:
        self._consumer.close()


class Client:
    """Corrects operators through a running invar service. It needs the extra `invar-stream[kafka]`.

    `config` holds more properties for confluent-kafka, such as those of TLS and SASL. `store` is the
    service's store. `timeout` is the longest wait for a broker or an answer, in seconds; past it, a call
    raises TimeoutError. Each call has connections of its own, so threads can share a client.
    """

    def __init__(
        self,
        brokers: str | Sequence[str],
        *,
        config: Mapping[str, Any] | None = None,
        store: Store | str | None = None,
        timeout: float = 60,
        input_topic: str = "operators",
        output_topic: str = "operators.corrected",
        metrics_topic: str = "operators.metrics",
    ) -> None:
        _confluent_kafka()
        if not 0 < timeout <= 1e6:
            raise InvarError(f"timeout is {timeout}; give seconds, above 0 and at most 1e6")
        self._brokers = brokers if isinstance(brokers, str) else ",".join(brokers)
        if not self._brokers:
            raise InvarError("there are no brokers; give some, such as '127.0.0.1:9092'")
        self._config = {"bootstrap.servers": self._brokers, "log_level": 3, **(config or {})}
        self._store = store if store is None or isinstance(store, Store) else Store(store)
        self._timeout = timeout
        self._input, self._output, self._metrics = input_topic, output_topic, metrics_topic

    def correct(self, name: str, operator: Any, spec: str, **inputs: Any) -> Result:
        """Send an operator under the key `name`, and return the answer to exactly that message.

        The other arguments, the result, the warnings and Rejected are as for `invar.project`.
        """
        if isinstance(operator, bytes) and (count := len(decode_all(operator))) != 1:
            raise InvarError(f"the value holds {count} operators; correct takes one, so call it for each")
        answer = self._exchange(self._message(name, operator, spec, **inputs))
        (report,) = answer.reports.values()
        heed(report)
        return Result(None if answer.value is None else decode_like(answer.value, operator), report)

    def latest(self, name: str, row: int | None = None) -> Result:
        """Return the answer to the newest input of a model, and wait for it if need be.

        If that input was rejected this raises Rejected, and if it was a tombstone or there is none,
        InvarError. If it holds several operators, `row` must say which one is wanted.
        """
        source = self._newest(name)
        answer = self._look_up(source)
        if answer.status == "rejected":
            heed(*answer.reports.values())
        operators = [] if answer.value is None else decode_all(answer.value)
        count = len(operators) or max(answer.reports) + 1
        if row not in range(count) and (row is not None or count > 1):
            raise InvarError(
                f"the newest input of {name!r} holds {count} operators; give row=0 to row={count - 1}"
            )
        row = row or 0
        report = answer.reports.get(row)
        if report is None or operators and report.status == "audited":
            spec = answer.output is not None and header(answer.output.headers(), "invar.projector") or ""
            report = Report(version=1, id=source.id, row=row, model=name, projector=spec, status="unknown")
        heed(report)
        return Result(operators[row] if operators else None, report)

    def _message(self, name: str, operator: Any, spec: str, **inputs: Any) -> Message:
        room = int(self._config.get("message.max.bytes", 1_000_000)) - 10_000  # the service adds headers
        key, (spec, value) = _key(name), spec_and_value(operator, spec, inputs)
        if self._store is None and (size := len(key) + len(value) + len(spec.encode())) > room:
            raise InvarError(
                f"the message has {size} bytes, and the limit is {room}; use the service's store, or raise"
                " the client's property message.max.bytes and the topics' max.message.bytes"
            )
        return message(key, value, spec, store=self._store, max_bytes=room)

    @contextmanager
    def _reader(self) -> Iterator[Reader]:
        """Yield a reader, and turn confluent-kafka's errors into ours."""
        kafka = _confluent_kafka()
        try:
            with closing(Reader(kafka, self._config, self._timeout)) as reader:
                yield reader
        except kafka.KafkaException as failure:
            error, codes = failure.args[0], kafka.KafkaError
            if error.code() in (codes._TRANSPORT, codes._TIMED_OUT, codes._MSG_TIMED_OUT):
                raise TimeoutError(
                    f"Kafka at {self._brokers} did not answer within {self._timeout:g} s ({error.str()});"
                    " check the address, that the brokers are up, and the TLS and SASL properties in config"
                ) from failure
            remedy = "check config, and this user's rights to the topics"
            if error.code() == codes.MSG_SIZE_TOO_LARGE:
                remedy = "raise the topic's max.message.bytes, or set message.max.bytes to it and use a store"
            raise InvarError(f"Kafka at {self._brokers}: {error.str()}; {remedy}") from failure

    def _exchange(self, sent: Message) -> Answer:
        """Send a message of one operator, and wait for its answer."""
        with self._reader() as reader:
            reader.require(self._input)
            reader.start([self._metrics, self._output], at_end=True)
            return self._await(reader, Input(self._publish(sent), None))

    def _publish(self, sent: Message) -> str:
        """Return the id of the message, once all in-sync replicas have it."""
        kafka, outcomes = _confluent_kafka(), list[tuple[Any, Any]]()
        ours = {
            "acks": "all",
            "partitioner": "murmur2_random",  # as in `invar send`, so that a model's order holds
            "linger.ms": 0,
            "message.timeout.ms": max(int(1000 * self._timeout), 1),
        }
        producer = kafka.Producer({**self._config, **ours})
        producer.produce(self._input, **sent, on_delivery=lambda *outcome: outcomes.append(outcome))
        while not outcomes:
            producer.poll(0.05)
        error, record = outcomes[0]
        if error:
            raise kafka.KafkaException(error)
        return place_of(record).id

    def _look_up(self, source: Input) -> Answer:
        with self._reader() as reader:
            reader.start([self._metrics, self._output])
            return self._await(reader, source)

    def _await(self, reader: Reader, source: Input) -> Answer:
        answer = Answer()

        def note(record: Any) -> None:
            if record is None or header(record.headers(), "invar.id") != source.id:
                return
            if source.millis not in (None, _millis(record)):
                return
            if record.topic() == self._metrics:
                answer.add_report(record.value())
            else:
                answer.output, answer.value = record, None

        for record in reader.past():
            note(record)
        began, count = time.monotonic(), 1
        while answer.status != "rejected" and (answer.status != "audited" or answer.output is not None):
            if answer.output is not None and answer.value is None:
                answer.value = payload(answer.output.value(), answer.output.headers(), self._store)
                began, count = time.monotonic(), len(decode_all(answer.value))
            waited = time.monotonic() - began
            old = source.millis is not None and waited > _REPORT_DELAY
            if answer.value is not None and (len(answer.reports) >= count or old):
                break
            if waited > self._timeout:
                raise TimeoutError(
                    f"the message {source.id} has no answer after {self._timeout:g} s, and may still get one;"
                    f" check that `invar run` is running, that it reads {self._input or 'that topic'} and"
                    f" writes {self._output} and {self._metrics}, and that it is not held up by a backlog,"
                    " its store or an open transaction; or raise timeout"
                )
            note(reader.poll())
        return answer

    def _records_of(self, name: str, *topics: str) -> Iterator[Any]:
        key = _key(name)
        with self._reader() as reader:
            if topics != (self._input,) or self._input and reader.partitions(self._input):
                reader.start(topics)
                yield from (record for record in reader.past() if record.key() == key)

    def _newest(self, name: str) -> Input:
        """Ask the input topic, and the answers if that no longer has the model."""
        # For each partition: the epoch and offset of its last input, that input, and whether it deletes.
        last: dict[Any, tuple[int, int, Input, bool]] = {
            record.partition(): (0, record.offset(), place_of(record), _is_tombstone(record))
            for record in self._records_of(name, self._input)
        }
        for record in () if last else self._records_of(name, self._metrics, self._output):
            source = Input(header(record.headers(), "invar.id") or "", _millis(record))
            partition, _, offset = source.id.rpartition("/")
            topic_id, _, epoch = (header(record.headers(), "invar.epoch") or "/0").partition("/")
            if offset.isdecimal() and epoch.isdecimal():
                found = int(epoch), int(offset), source, _is_tombstone(record)
                last[partition, topic_id] = max(found, last.get((partition, topic_id), found))
        if not last:
            raise InvarError(f"found no message with the key {name!r}; check the name and the topics")
        # Nothing but time orders the records of different partitions.
        _, _, source, deleted = max(last.values(), key=lambda c: (c[2].millis, c[1], c[2].id))
        if deleted:
            raise InvarError(f"the newest input of {name!r}, {source.id}, is a tombstone: it was deleted")
        return source


def _confluent_kafka() -> Any:
    try:
        import confluent_kafka
    except ImportError as error:
        raise ImportError("invar.Client needs confluent-kafka: pip install 'invar-stream[kafka]'") from error
    return confluent_kafka
