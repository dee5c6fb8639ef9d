"""A worker on confluent-kafka. It polls and produces in batches, and commits only what is acknowledged."""

import time
from typing import Any

from confluent_kafka import Consumer, KafkaException, Producer

from .common import CONSUMER, PRODUCER, answer, arguments, topic_id

COMMIT_SECONDS = 0.5
COMMIT_BYTES = 32 << 20
BATCH_BYTES = 4 << 20


def fail(error: Any, _: Any) -> None:
    raise KafkaException(error)


def main() -> None:
    args = arguments()
    cluster = {"bootstrap.servers": args.brokers}
    group = {"group.id": args.group, "session.timeout.ms": 1000 * args.session_timeout}
    consumer = Consumer(
        cluster | group | CONSUMER | {"enable.auto.commit": False, "auto.offset.reset": "earliest"}
    )
    producer = Producer(cluster | PRODUCER | {"delivery.report.only.error": True, "on_delivery": fail})
    consumer.subscribe([args.input_topic])
    produce, metrics = producer.produce, args.metrics_topic
    source = topic_id(args)
    batch, uncommitted, committed_at = 1, 0, time.monotonic()
    while True:
        messages = consumer.consume(batch, 0.1)
        for m in messages:
            if m.error():
                raise KafkaException(m.error())
            position, key, timestamp = f"{m.topic()}/{m.partition()}/{m.offset()}", m.key(), m.timestamp()[1]
            ids = [("invar.id", position), ("invar.epoch", f"{source}/{m.leader_epoch()}")]
            corrected, value, headers, report = answer(ids, key, m.value(), m.headers() or [])
            topic = args.output_topic if corrected else args.dead_letter_topic
            produce(topic, value, key, timestamp=timestamp, headers=headers)
            produce(metrics, report, key, timestamp=timestamp, headers=ids)
            uncommitted += len(value) + 1
        if messages:
            batch = min(BATCH_BYTES // (len(value) + 1) + 1, 2000)
        producer.poll(0)
        due = not messages or uncommitted > COMMIT_BYTES or time.monotonic() - committed_at > COMMIT_SECONDS
        if uncommitted and due:
            producer.flush()
            consumer.commit(asynchronous=False)
            uncommitted, committed_at = 0, time.monotonic()


if __name__ == "__main__":
    main()
