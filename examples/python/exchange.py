"""What the examples share: send one operator through a running invar, and wait for its answer.

Start `invar broker` and `invar run --brokers 127.0.0.1:9092` first. INVAR_BROKERS, INVAR_INPUT_TOPIC,
INVAR_OUTPUT_TOPIC and INVAR_METRICS_TOPIC name other places, as they do for invar itself.
"""

import os
import time
from contextlib import closing
from typing import Any

from confluent_kafka import Consumer, KafkaException, Producer, TopicPartition

import invar

BROKERS = os.environ.get("INVAR_BROKERS", "127.0.0.1:9092")
INPUT = os.environ.get("INVAR_INPUT_TOPIC", "operators")
OUTPUT = os.environ.get("INVAR_OUTPUT_TOPIC", "operators.corrected")
METRICS = os.environ.get("INVAR_METRICS_TOPIC", "operators.metrics")
TIMEOUT = 60


def correct(model: str, operator: Any, projector: str, **inputs: Any) -> Any:
    """Return the corrected operator, and print its report."""
    with closing(Consumer({"bootstrap.servers": BROKERS, "group.id": "examples"})) as consumer:
        consumer.assign([*_ends(consumer, OUTPUT), *_ends(consumer, METRICS)])
        sent = _send(invar.message(model, operator, projector, **inputs))

        answers = {}
        deadline = time.monotonic() + TIMEOUT
        while len(answers) < 2:
            if time.monotonic() > deadline:
                raise SystemExit(f"no answer in {TIMEOUT} s: is invar run --brokers {BROKERS} running?")
            record = consumer.poll(0.2)
            if record is None or invar.header(record.headers(), "invar.id") != sent:
                continue
            answers[record.topic()] = record.value()
            if record.topic() == METRICS:
                _show(invar.parse_report(answers[METRICS]))
    return invar.decode(answers[OUTPUT])


def _ends(consumer: Consumer, topic: str) -> list[TopicPartition]:
    partitions = [TopicPartition(topic, p) for p in consumer.list_topics(topic, 10).topics[topic].partitions]
    for p in partitions:
        p.offset = consumer.get_watermark_offsets(p, 10)[1]
    return partitions


def _send(message: invar.Message) -> str:
    """Publish a message, and return the invar.id that its answers will carry."""
    # murmur2_random places keys as Java's client and invar do.
    producer = Producer({"bootstrap.servers": BROKERS, "partitioner": "murmur2_random"})
    receipts: list[tuple[Any, Any]] = []
    producer.produce(INPUT, **message, on_delivery=lambda *receipt: receipts.append(receipt))
    if producer.flush(TIMEOUT):
        raise SystemExit(f"{BROKERS} did not take the message in {TIMEOUT} s")
    error, record = receipts[0]
    if error:
        raise KafkaException(error)
    return f"{INPUT}/{record.partition()}/{record.offset()}"


def _show(report: invar.Report) -> None:
    if report.error:
        raise SystemExit(f"{report.model} was rejected: {report.error.message}")
    print(f"{report.model}: {report.status}, violation {report.violation_before:.3g}", end=" ")
    print(f"-> {report.violation_after:.3g}, by a change of {report.relative_change:.2%}")
    for warning in report.warnings:
        print(f"  {warning.code}: {warning.message}")
