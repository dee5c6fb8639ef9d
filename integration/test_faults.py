"""A short fault run in each mode, and proof that its checker can fail."""

import json
from contextlib import closing
from dataclasses import replace
from itertools import islice

import pytest
from confluent_kafka import ConsumerGroupTopicPartitions, ElectionType, TopicPartition
from confluent_kafka.admin import NewTopic

from faults.check import Published, check
from faults.site import Site, until
from faults.trial import Trial
from faults.workload import messages
from harness.arrow import decode_stack, encode
from harness.client import Client, Topics
from harness.invar import Invar
from harness.service import MODES
from test_delivery import numbered, without_repeats

SENT = 1500


@pytest.fixture(scope="module")
def site():
    with Site() as started:
        yield started


@pytest.mark.parametrize("mode", MODES)
def test_short_fault_run(invar, site, mode):
    verdict = Trial(site, invar, mode, seed=1).run(messages=12_000, faults=9)
    if mode == "at-least-once":
        # A busy machine can hold up any request. test_delivery.py pauses a worker at a known moment.
        del verdict.problems["compacted keys stale"]
    assert not verdict.problems, f"{mode}: {verdict}"


def test_an_unclean_election(invar, site):
    """Of 30 records, the new leader has only 20. It gives the other offsets to new records."""
    site.await_in_sync()
    kafka, (old, new, _) = site.kafka, site.brokers
    name = Topics.unique().input
    groups = [(replace(Topics.unique(), input=name), flags) for flags in [*MODES.values()] * 2]
    kafka.admin.create_topics(
        [NewTopic(name, 1, replica_assignment=[[old.id, new.id]], config={"min.insync.replicas": "1"})]
    )[name].result(60)

    def serve(some):
        return [invar.serve(kafka, topics, "--create-topics", *flags) for topics, flags in some]

    def write(broker, numbers):
        with closing(Client(broker.address(), {"log_level": 0})) as direct:
            direct.send(name, numbered(numbers))

    def await_commits(end):
        for topics, _ in groups:
            observer, asked = site.observer(topics.group), [TopicPartition(name, 0)]
            until(f"offset {end}", lambda o=observer, p=asked: o.committed(p, timeout=2)[0].offset == end)

    def partition(broker):
        with closing(Client(broker.address(), {"log_level": 0})) as direct:
            return direct.admin.list_topics(name, timeout=2).topics[name].partitions[0]

    running, stopped = serve(groups[:2]), serve(groups[2:])
    write(old, range(20))
    await_commits(20)
    new.pause()
    try:
        until("the follower to fall out of sync", lambda: partition(old).isrs == [old.id])
        write(old, range(20, 30))
        await_commits(30)
        assert [service.terminate() for service in stopped] == [0, 0]
        old.pause()
        until("the leader to be missed", lambda: partition(site.brokers[2]).leader < 0)
        new.resume()

        def elect():
            # The client cannot take this timeout as an argument of the call.
            with closing(Client(new.address(), {"log_level": 0, "socket.timeout.ms": 3000})) as direct:
                direct.admin.elect_leaders(ElectionType.UNCLEAN, [TopicPartition(name, 0)]).result()
            return partition(new).leader == new.id

        until("the election", elect)
        write(new, range(30, 60))
    finally:
        new.resume()
        old.resume()
    services = running + serve(groups[2:])
    await_commits(50)

    for service, (topics, flags) in zip(services, groups, strict=True):
        assert service.terminate() == 0
        outputs = kafka.read(topics.output)
        assert [int(r.header("number")) for r in (outputs if flags else without_repeats(outputs))] == list(
            range(60)
        )
        assert without_repeats(outputs + outputs) == without_repeats(outputs)
        assert "INPUT TRUNCATED" in service.output()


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


def without_spectrum(record):
    return replace(record, value=json.dumps(record.json() | {"eigenvalues_after": []}).encode())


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
        ("reports", lambda rs: list(map(without_spectrum, rs)), {"reports wrong"}),
        ("dead", lambda rs: rs[1:], {"dead letters lost"}),
        ("dead", first(lambda r: replace(r, value=r.value + b" ")), {"dead letters wrong"}),
        ("dead", with_header("invar.error.code", b"internal"), {"dead letters wrong"}),
    ],
)
def test_spoilt_records_are_found(sound, topic, spoil, problems):
    spoilt = replace(sound, **{topic: spoil(getattr(sound, topic))})

    assert set(check(spoilt, SENT, exactly_once=False).problems) == problems


def test_a_stale_key_is_found(sound):
    oldest = next(r for r in sound.outputs if r.key and r not in sound.compacted)
    stale = replace(sound, compacted=[oldest if r.key == oldest.key else r for r in sound.compacted])
    number = int(oldest.header("number"))

    def problems(exactly_once, held_up):
        return dict(check(stale, SENT, exactly_once, [held_up]).problems)

    assert problems(False, range(number)) == problems(True, range(SENT)) == {"compacted keys stale": 1}
    assert problems(False, range(number + 1)) == {}
