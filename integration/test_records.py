"""Everything about a record but its matrix: keys, headers, timestamps, transactions and compression."""

import time
from contextlib import closing

import numpy as np

from harness.arrow import decode, encode
from harness.client import Client, Topics
from harness.cluster import Cluster
from harness.service import MODES

CONSERVE = {"projector": "conserve"}
VALUE = encode(np.array([[1.0, 2.0], [3.0, 6.0]]))
CORRECTED = np.array([[-1.0, -2.0], [1.0, 2.0]])
DAY = 86_400_000


def now():
    return int(time.time() * 1000)


def test_key_timestamp_and_headers_pass_through(invar, kafka, topics):
    headers = [
        ("traceparent", b"00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01"),
        ("projector", b"CONSERVE"),
        ("twice", b"first"),
        ("twice", b"\x00\xff"),
        ("empty", b""),
        ("null", None),
    ]
    keys = [b"plain", "modèle".encode(), b"\xff\x00binary", b"", None]
    # Timestamps run backwards, so that their deltas within a batch are negative.
    stamps = [1_600_000_000_123 - 1000 * i for i in range(len(keys))]
    messages = [
        dict(key=key, value=VALUE, headers=headers, timestamp=stamp, partition=0)
        for key, stamp in zip(keys, stamps, strict=True)
    ]
    kafka.send(topics.input, messages)

    invar.process_backlog(kafka, topics)

    sources = kafka.read(topics.input)
    outputs = {r.header("invar.id"): r for r in kafka.read(topics.output)}
    reports = {r.json()["id"]: r for r in kafka.read(topics.metrics)}
    assert len(sources) == len(outputs) == len(reports) == len(keys)
    for source in sources:
        output = outputs[source.position]
        assert (output.key, output.timestamp) == (source.key, source.timestamp)
        assert [h for h in output.headers if not h[0].startswith("invar.")] == source.headers
        assert output.header("invar.projector") == "conserve:state=column,time=continuous"
        assert reports[source.position].key == source.key


def test_answers_to_old_messages_outlive_the_retention_check(invar):
    eager = {
        "log.retention.ms": 7 * DAY,
        "log.initial.task.delay.ms": 0,
        "log.retention.check.interval.ms": 200,
    }
    with Cluster(properties=eager) as cluster, closing(Client(cluster.bootstrap())) as kafka:
        began, answers = now(), []
        old = dict(key="model", value=VALUE, headers=CONSERVE, timestamp=began - 30 * DAY)
        for mode in MODES.values():
            t = Topics.unique()
            kafka.create_topics({t.input: {"retention.ms": "-1"}, t.output: {}, t.metrics: {}, t.dead: {}}, 1)
            kafka.send(t.input, [old, {**old, "value": b"damaged"}] * 2)
            log = invar.process_backlog(kafka, t, *mode).output()
            answers += [(log, t.output, 2), (log, t.metrics, 4), (log, t.dead, 2)]

        # Once the broker has deleted a later record of that age, it has looked at the answers too.
        kafka.create_topics({"control": {}}, 1)
        for _ in range(2):
            kafka.send("control", [old])
            while kafka.read("control"):
                assert now() < began + 240_000, "the broker deletes nothing"

        for log, topic, count in answers:
            records = kafka.read(topic)
            assert [int(r.header("invar.timestamp")) for r in records] == [old["timestamp"]] * count
            assert all(began <= r.timestamp <= now() for r in records)
            assert log.count(f'avoid that" topic={topic}\n') == 1


def test_tombstone_is_forwarded_in_order_and_an_empty_value_is_not_one(invar, kafka, topics):
    values = [VALUE, None, b"", VALUE]
    messages = [dict(key="model", value=v, headers=CONSERVE) for v in values]
    kafka.send(topics.input, [*messages, dict(key="model", value=None)])

    invar.process_backlog(kafka, topics)

    outputs = kafka.read(topics.output)
    assert [r.value is None for r in outputs] == [False, True, False, True]
    assert {r.key for r in outputs} == {b"model"}
    (dead,) = kafka.read(topics.dead)
    assert (dead.value, dead.header("invar.error.code")) == (b"", "bad_payload")


def test_keys_are_partitioned_as_in_java(invar, kafka):
    """Every input lies in partition 0; librdkafka's murmur2 says where each key belongs."""
    topics = kafka.fresh_topics(partitions=7)
    reference = f"{topics.input}.reference"
    kafka.create_topics({reference: {}}, partitions=7)
    keys = [f"{'m' * (i % 9)}é{i}".encode() for i in range(100)] + [b"\xff\xfe\x80", b""]
    kafka.send(reference, [dict(key=key, value=b"") for key in keys])
    messages = [dict(key=k, value=v, headers=CONSERVE, partition=0) for k in keys for v in (VALUE, b"junk")]
    kafka.send(topics.input, messages)

    invar.process_backlog(kafka, topics)

    want = {(r.key, r.partition) for r in kafka.read(reference)}
    assert {partition for _, partition in want} == set(range(7))
    for topic in (topics.output, topics.metrics, topics.dead):
        assert {(r.key, r.partition) for r in kafka.read(topic)} == want, topic


def test_only_committed_transactions_are_processed(invar, kafka):
    topics = kafka.fresh_topics(partitions=1)
    first, second = (kafka.producer({"transactional.id": f"{topics.input}-{i}"}) for i in range(2))

    def send(key, producer=None):
        if producer is not None:
            producer.begin_transaction()
        kafka.send(topics.input, [dict(key=key, value=VALUE, headers=CONSERVE)] * 2, producer)

    def published():
        return [r.key.decode() for r in kafka.read(topics.output)][::2]

    first.init_transactions(60)
    second.init_transactions(60)
    send("aborted", first)
    send("interleaved", second)
    first.abort_transaction(60)
    send("after an abort", first)
    second.commit_transaction(60)
    first.commit_transaction(60)
    send("open, then aborted", second)
    send("behind an open transaction")

    service = invar.serve(kafka, topics)
    service.wait_until(lambda: len(published()) >= 2, "the committed transactions")
    assert published() == ["interleaved", "after an abort"]

    second.abort_transaction(60)
    send("last", first)
    first.commit_transaction(60)
    service.wait_until(lambda: "last" in published(), "the last transaction")
    assert service.terminate() == 0

    assert published() == ["interleaved", "after an abort", "behind an open transaction", "last"]
    ids = [r.position for r in kafka.read(topics.input)]
    assert [r.header("invar.id") for r in kafka.read(topics.output)] == ids
    assert [r.json()["id"] for r in kafka.read(topics.metrics)] == ids
    assert kafka.read(topics.dead) == []


def test_compressed_batches(invar, kafka, topics):
    codecs = ["gzip", "snappy", "lz4", "zstd"]
    for codec in codecs:
        producer = kafka.producer({"compression.type": codec})
        kafka.send(topics.input, [dict(key=codec, value=VALUE, headers=CONSERVE)] * 20, producer)

    invar.process_backlog(kafka, topics)

    outputs = kafka.read(topics.output)
    assert sorted(r.key.decode() for r in outputs) == sorted(codecs * 20)
    for output in outputs:
        np.testing.assert_allclose(decode(output.value), CORRECTED, rtol=1e-14)
