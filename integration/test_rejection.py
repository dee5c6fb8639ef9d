"""A bad message becomes a dead letter and a report, and its partition moves on."""

import numpy as np
import pytest
from confluent_kafka import KafkaError, KafkaException

from harness.arrow import encode
from harness.client import MAX_MESSAGE_BYTES

CONSERVE = {"projector": "conserve"}
A = np.array([[1.0, 2.0], [3.0, 6.0]])
GOOD = dict(key="good", value=encode(A), headers=CONSERVE)


def send_largest(kafka, topic, rng):
    """Publish the longest junk that the broker takes: it has refused one byte more."""
    junk = rng.bytes(MAX_MESSAGE_BYTES)
    producer = kafka.producer({"linger.ms": 0})
    probe = f"{topic}.probe"
    kafka.create_topics({probe: {}}, partitions=1)
    fits, too_long = MAX_MESSAGE_BYTES - 256, MAX_MESSAGE_BYTES
    while too_long - fits > 1:
        size = (fits + too_long) // 2
        try:
            kafka.send(probe, [dict(key="large", value=junk[:size], headers=CONSERVE)], producer)
            fits = size
        except KafkaException as refusal:
            assert refusal.args[0].code() == KafkaError.MSG_SIZE_TOO_LARGE
            too_long = size
    kafka.send(topic, [dict(key="large", value=junk[:fits], headers=CONSERVE)], producer)


def check_rejected(source, dead, report, code):
    assert dead.key == report.key == source.key
    assert dead.header("invar.id") == report.json()["id"] == source.position
    assert dead.header("invar.error.code") == report.json()["error"]["code"] == code
    assert dead.header("invar.error.message") and report.json()["error"]["message"]
    assert report.json()["status"] == "rejected"


def test_each_cause_has_its_code(invar, kafka):
    topics = kafka.fresh_topics(partitions=1)
    twins = np.ones((2, 2))
    cases = [
        ("bad_projector", "conserv", encode(A)),
        ("bad_projector", "conserve:time=later", encode(A)),
        ("bad_payload", "conserve", b"not Arrow"),
        ("bad_payload", "conserve", encode(A)[:-20]),
        ("bad_shape", "conserve", encode(A, constraints=np.ones((3, 1)))),
        ("not_finite", "conserve", encode(np.stack([A, A * np.nan, A]))),
        ("infeasible", "conserve", encode(A, constraints=twins, target=A)),
        ("over_limit", "conserve:max-change=0.01", encode(A)),
    ]
    for _, spec, value in cases:
        kafka.send(
            topics.input, [dict(key="bad", value=value, headers={"projector": spec, "run": "7"}), GOOD]
        )

    invar.process_backlog(kafka, topics)

    sources, dead, reports = (kafka.read(t) for t in (topics.input, topics.dead, topics.metrics))
    for (code, _, _), source, letter, report in zip(cases, sources[::2], dead, reports[::2], strict=True):
        check_rejected(source, letter, report, code)
        assert (letter.value, letter.timestamp) == (source.value, source.timestamp)
        assert [h for h in letter.headers if not h[0].startswith("invar.")] == source.headers
    assert [r.header("invar.id") for r in kafka.read(topics.output)] == [r.position for r in sources[1::2]]


@pytest.mark.parametrize("room", ["roomy", "default"])
def test_bad_message_at_the_size_limit(invar, kafka, rng, room):
    """A dead-letter topic with the default limit cannot hold the whole message, yet must not block."""
    limit = 2 << 20 if room == "roomy" else MAX_MESSAGE_BYTES
    topics = kafka.fresh_topics(partitions=1, dead_letter_bytes=limit)
    send_largest(kafka, topics.input, rng)
    kafka.send(topics.input, [GOOD])

    invar.process_backlog(kafka, topics)

    large, good = kafka.read(topics.input)
    (dead,) = kafka.read(topics.dead)
    rejection, correction = kafka.read(topics.metrics)
    check_rejected(large, dead, rejection, "bad_payload")
    if room == "roomy":
        assert dead.value == large.value
    else:
        assert (dead.value, dead.header("invar.omitted")) == (b"", "value")
    (output,) = kafka.read(topics.output)
    assert output.header("invar.id") == correction.json()["id"] == good.position


def test_output_beyond_the_size_limit(invar, kafka, rng):
    topics = kafka.fresh_topics(partitions=1)
    narrow = encode(rng.standard_normal((480, 480)).astype(np.float32))  # 0.9 MB, and twice that widened
    widened = dict(key="large", value=narrow, headers={"projector": "conserve:dtype=float64"})
    largest = dict(key="largest", value=encode(rng.standard_normal((361, 361))), headers=CONSERVE)
    kafka.send(topics.input, [widened, largest, GOOD])

    invar.process_backlog(kafka, topics)

    source = kafka.read(topics.input)[0]
    (dead,) = kafka.read(topics.dead)
    reports = kafka.read(topics.metrics)
    check_rejected(source, dead, reports[0], "too_large")
    assert dead.value == narrow
    assert [r.json()["status"] for r in reports] == ["rejected", "corrected", "corrected"]
    assert [r.key for r in kafka.read(topics.output)] == [b"largest", b"good"]
