"""A short fault run in each mode, and proof that its checker can fail."""

import json
from contextlib import closing
from dataclasses import replace
from itertools import islice

import pytest
from confluent_kafka import ConsumerGroupTopicPartitions, TopicPartition

from faults.check import Published, check
from faults.site import Site
from faults.trial import Trial
from faults.workload import messages
from harness.arrow import decode_stack, encode
from harness.client import Client
from harness.invar import Invar

SENT = 1500


def test_short_fault_run(invar):
    with Site() as site:
        for mode in ("at-least-once", "exactly-once"):
            verdict = Trial(site, invar, mode, seed=1).run(messages=12_000, faults=6)
            assert not verdict.problems, f"{mode}: {verdict}"


def send(kafka, topics):
    kafka.send(topics.input, islice(messages(seed=2), SENT))


def set_offset(kafka, topics, offset):
    moved = ConsumerGroupTopicPartitions(topics.group, [TopicPartition(topics.input, 0, offset)])
    kafka.admin.alter_consumer_group_offsets([moved])[topics.group].result(60)


def test_a_run_that_skips_input_fails(invar, kafka, topics):
    send(kafka, topics)
    set_offset(kafka, topics, 300)  # as if committed before the outputs were stored
    invar.process_backlog(kafka, topics)

    verdict = check(Published.read(kafka, topics), SENT, exactly_once=False)
    assert set(verdict.problems) == {"outputs lost", "reports lost", "dead letters lost"}
    assert verdict.problems["outputs lost"] + verdict.problems["dead letters lost"] == 300


def test_a_run_that_repeats_input_is_not_exactly_once(invar, kafka, topics):
    send(kafka, topics)
    invar.process_backlog(kafka, topics, "--exactly-once")
    set_offset(kafka, topics, 0)  # as if the offsets had missed their transaction
    invar.process_backlog(kafka, topics, "--exactly-once")

    published = Published.read(kafka, topics)
    assert not check(published, SENT, exactly_once=False).problems
    problems = check(published, SENT, exactly_once=True).problems
    assert set(problems) == {"outputs repeated", "reports repeated", "dead letters repeated"}


@pytest.fixture(scope="module")
def sound(binary, brokers, tmp_path_factory):
    with closing(Client(brokers)) as kafka, closing(Invar(binary, tmp_path_factory.mktemp("logs"))) as invar:
        topics = kafka.fresh_topics()
        send(kafka, topics)
        invar.process_backlog(kafka, topics)
        published = Published.read(kafka, topics)
    assert not check(published, SENT, exactly_once=True).problems
    return published


def first(change):
    """Return a spoiler that changes the first record with a key and a value."""

    def spoil(records):
        i = next(i for i, r in enumerate(records) if r.key and r.value)
        return [*records[:i], change(records[i]), *records[i + 1 :]]

    return spoil


def nudged(record):
    operators = decode_stack(record.value).copy()
    operators[0, 0, 0] += 1e-10
    return replace(record, value=encode(operators))


def reporting(**fields):
    return first(lambda r: replace(r, value=json.dumps(r.json() | fields).encode()))


def with_header(name, value):
    return first(lambda r: replace(r, headers=[(k, value if k == name else v) for k, v in r.headers]))


@pytest.mark.parametrize(
    ("topic", "spoil", "problems"),
    [
        (
            "inputs",
            lambda rs: [],
            {"inputs not as sent"}
            | {f"{t} that answer no input" for t in ("outputs", "reports", "dead letters")},
        ),
        ("outputs", lambda rs: rs[:-1], {"outputs lost"}),
        ("outputs", lambda rs: rs[::-1], {"outputs out of order"}),
        ("outputs", first(lambda r: replace(r, partition=99)), {"outputs out of order"}),
        ("outputs", first(nudged), {"outputs wrong"}),
        ("outputs", lambda rs: rs + first(nudged)(rs), {"outputs wrong"}),
        ("outputs", first(lambda r: replace(r, value=None)), {"outputs wrong"}),
        ("outputs", first(lambda r: replace(r, value=r.value[:-40])), {"outputs wrong"}),
        ("outputs", first(lambda r: replace(r, key=b"another")), {"outputs wrong"}),
        ("outputs", with_header("number", b"-1"), {"outputs wrong"}),
        ("outputs", with_header("invar.id", b"else/0/0"), {"outputs lost", "outputs that answer no input"}),
        ("reports", lambda rs: [r for r in rs if r.json()["row"] != 2], {"reports lost"}),
        ("reports", lambda rs: rs[::-1], {"reports out of order"}),
        ("reports", reporting(status="unchanged"), {"reports wrong"}),
        ("reports", reporting(change=0, error={"code": "internal"}), {"reports wrong"}),
        ("dead", lambda rs: rs[1:], {"dead letters lost"}),
        ("dead", first(lambda r: replace(r, value=r.value + b" ")), {"dead letters wrong"}),
        ("dead", with_header("invar.error.code", b"internal"), {"dead letters wrong"}),
    ],
)
def test_spoilt_records_are_found(sound, topic, spoil, problems):
    spoilt = replace(sound, **{topic: spoil(getattr(sound, topic))})

    assert set(check(spoilt, SENT, exactly_once=False).problems) == problems
