"""A replay writes what the service wrote, and misses nothing when it is killed or shared."""

import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from confluent_kafka import TopicPartition

from harness.arrow import decode, encode
from harness.client import Client, Topics
from harness.invar import Invar

COUNT = 100_000
VALUES = [encode(a) for a in np.random.default_rng(6).standard_normal((101, 3, 3))]
MODES = pytest.mark.parametrize("mode", ["--exactly-once=false", "--exactly-once"])
MARCH_1 = 1_772_323_200_000
DAY = 86_400_000


def model(i, spec="conserve", **more):
    return dict(key=f"plant/{i % 23}", value=VALUES[i % len(VALUES)], headers={"projector": spec}) | more


def command(kafka, source, name, *flags):
    """Return a replay's arguments. Its topics are name, name.metrics and name.dead."""
    topics = [f"--input-topic={source}", f"--output-topic={name}", f"--metrics-topic={name}.metrics"]
    return ["replay", f"--brokers={kafka.brokers}", *topics, "--json", *flags]


def summary(result, status=0):
    assert result.returncode == status, result.stderr
    return json.loads(result.stdout)


def answers(kafka, topic):
    """Return a topic's records by id, without their offsets, and the number of duplicates."""
    found, duplicates = {}, 0
    for r in kafka.scan(topic):
        name, content = r.header("invar.id"), (r.partition, r.timestamp, r.key, r.value, r.headers)
        duplicates += name in found
        assert found.setdefault(name, content) == content
    return found, duplicates


@pytest.fixture(scope="module")
def live(brokers, binary, tmp_path_factory):
    """The topics of a service that has answered COUNT messages, and its answers."""
    with closing(Client(brokers)) as kafka, closing(Invar(binary, tmp_path_factory.mktemp("live"))) as invar:
        topics = kafka.fresh_topics()
        producer = kafka.producer({"enable.idempotence": True, "queue.buffering.max.messages": 2 * COUNT})
        junk = dict(value=b"not Arrow")
        kafka.send(
            topics.input, (model(i, **(junk if i % 1000 == 7 else {})) for i in range(COUNT)), producer
        )
        invar.process_backlog(kafka, topics)
        return topics, [answers(kafka, t)[0] for t in (topics.output, topics.metrics, topics.dead)]


@MODES
def test_killed_halfway_and_resumed_equals_the_live_run(invar, kafka, live, mode):
    topics, expected = live
    assert [len(e) for e in expected] == [COUNT - 100, COUNT, 100]
    live_offsets = kafka.committed(topics)
    name = f"{topics.input}.again{len(mode)}"
    own = replace(topics, group=name)
    args = command(kafka, topics.input, name, mode, f"--group={name}", "--from=1d", "--session-timeout=3s")

    first = invar.start(*args, "--rate=25000")
    first.wait_until(lambda: sum(kafka.committed(own)) >= COUNT // 2, "half of the range")
    first.kill()
    assert sum(kafka.committed(own)) < COUNT
    resumed = summary(invar.call(*args, timeout=120), status=1)

    assert resumed["finished"] and 0 < resumed["messages"] <= COUNT // 2
    for topic, want in zip((name, f"{name}.metrics", f"{name}.dead"), expected, strict=True):
        got, duplicates = answers(kafka, topic)
        assert got.keys() == want.keys()
        assert [i for i in want if got[i] != want[i]] == []
        assert duplicates == 0 or mode != "--exactly-once"
    assert kafka.committed(topics) == live_offsets


@MODES
def test_processes_that_start_together_share_one_range(invar, kafka, topics, mode):
    kafka.send(topics.input, (model(i) for i in range(900)))
    name = f"{topics.input}.again"
    args = command(kafka, topics.input, name, mode, "--from=1h", "--rate=300")

    with ThreadPoolExecutor(3) as pool:
        results = [summary(r) for r in pool.map(lambda _: invar.call(*args), range(3))]

    assert len({r["since"] for r in results if r["messages"]}) == 1
    assert sum(r["messages"] for r in results) == 900
    got, duplicates = answers(kafka, name)
    assert (len(got), duplicates) == (900, 0)


def test_times_out_of_order_transactions_and_retention(invar, kafka, topics):
    source, name = f"{topics.input}.old", f"{topics.input}.again"
    kafka.create_topics({source: {"retention.ms": "-1"}})
    days = [1, 3, 9, 2, 0, 4, 2]
    kafka.send(source, [model(i, partition=0, timestamp=MARCH_1 + d * DAY) for i, d in enumerate(days)])
    (deletion,) = kafka.admin.delete_records([TopicPartition(source, 0, 1)]).values()
    deletion.result(60)
    writer = kafka.producer({"transactional.id": source})
    writer.init_transactions(60)
    for end in (writer.commit_transaction, writer.abort_transaction, None):
        writer.begin_transaction()
        kafka.send(source, [model(0, partition=1, timestamp=MARCH_1 + 2 * DAY)], writer)
        if end:
            end(60)

    result = summary(invar.call(*command(kafka, source, name, "--from=2026-03-03", "--to=2026-03-05")))
    writer.abort_transaction(60)

    assert sorted(answers(kafka, name)[0]) == [f"{source}/{at}" for at in ("0/1", "0/3", "0/6", "1/0")]
    retention, transaction = result["notes"]
    assert "partition 0: retention" in retention and "partition 1: a transaction" in transaction


def test_dead_letters_return_under_their_ids(invar, kafka, rng):
    topics = kafka.fresh_topics(partitions=1, dead_letter_bytes=20_000)
    large = rng.standard_normal((100, 100))
    kafka.send(topics.input, [model(0, "conserf"), model(1, "conserf", value=encode(large))])
    service = invar.serve(kafka, topics)
    service.wait_until(lambda: kafka.committed(topics) == [2], "the dead letters")
    assert kafka.read(topics.dead)[1].header("invar.omitted") == "value"
    name = f"{topics.input}.again"
    args = command(kafka, topics.dead, name, "--error-code=bad_projector", "--projector=conserve")

    assert invar.call(*args, f"--group={topics.group}", "--restart").returncode == 2
    assert summary(invar.call(*args))["statuses"]["corrected"] == 2
    assert summary(invar.call(*args))["messages"] == 0

    outputs = kafka.read(name)
    assert [r.header("invar.id") for r in outputs] == [f"{topics.input}/0/{i}" for i in (0, 1)]
    assert [k for k, _ in outputs[1].headers] == ["projector", "invar.id", "invar.projector"]
    np.testing.assert_allclose(decode(outputs[1].value), large - large.mean(axis=0), atol=1e-14)

    # The same names, but a new and empty destination: nothing may count as done.
    kafka.admin.delete_topics([name])[name].result(60)
    service.wait_until(lambda: name not in kafka.admin.list_topics(timeout=60).topics, "the deletion")
    assert summary(invar.call(*args))["messages"] == 2


def test_old_dead_letters_and_their_reports_go_by_their_original_time(invar, kafka):
    t, name = Topics.unique(), Topics.unique().output
    week, endless = {"retention.ms": str(7 * DAY)}, {"retention.ms": "-1"}
    kafka.create_topics({t.input: endless, name: endless, t.dead: {**week, "max.message.bytes": "2000"}}, 1)
    kafka.create_topics({t.output: week, t.metrics: week, f"{name}.metrics": week}, 1)
    stamps = [1_600_000_000_000 + day * DAY for day in (0, 1, 9)]  # from 2020-09-13
    values = [encode(np.ones((n, n))) for n in (2, 30, 2)]
    kafka.send(
        t.input, [model(0, "conserf", value=v, timestamp=s) for v, s in zip(values, stamps, strict=True)]
    )
    invar.process_backlog(kafka, t)
    assert kafka.read(t.dead)[1].header("invar.omitted") == "value"
    period = ["--from=2020-09-13", "--to=2020-09-20"]

    summary(invar.call(*command(kafka, t.dead, name, "--projector=conserve", *period)))
    page = invar.call("report", f"--brokers={kafka.brokers}", f"--metrics-topic={t.metrics}", *period)

    outputs, reports = kafka.read(name), kafka.read(f"{name}.metrics")
    assert [r.timestamp for r in outputs] == stamps[:2]
    assert not any(key == "invar.timestamp" for r in outputs for key, _ in r.headers)
    assert [int(r.header("invar.timestamp")) for r in reports] == stamps[:2]
    assert "14 Sep 2020" in page.stdout and "22 Sep 2020" not in page.stdout, page.stderr
