"""Nothing is lost under load when the service is stopped or killed, or its broker is."""

import re
import signal
import threading
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from types import SimpleNamespace

import numpy as np
import pytest

from harness import ROOT
from harness.arrow import decode, encode
from harness.client import Client, Topics
from harness.cluster import Cluster, set_quota
from harness.invar import wait_committed
from harness.service import MODES, delete_topic

OPERATORS = np.random.default_rng(5).standard_normal((97, 8, 8))
VALUES = [encode(a) for a in OPERATORS]
JUNK = b"not Arrow"
SESSION = "--session-timeout=3s"


def burst(start, count):
    """Numbered messages under 23 keys. One in fifty is junk, to be found among the dead letters."""
    for i in range(start, start + count):
        value = JUNK if i % 50 == 49 else VALUES[i % len(VALUES)]
        yield dict(key=f"model-{i % 23}", value=value, headers={"projector": "conserve", "number": str(i)})


@contextmanager
def load(kafka, topics, backlog=5000, limit=200_000):
    """Write a backlog, then keep writing up to 4,000 messages a second until the block ends."""
    producer = kafka.producer({"enable.idempotence": True})
    kafka.send(topics.input, burst(0, backlog), producer)
    done = threading.Event()

    def feed():
        for start in range(backlog, limit, 40):
            kafka.send(topics.input, burst(start, 40), producer)
            if done.wait(0.01):
                return

    with ThreadPoolExecutor(1) as pool:
        feeding = pool.submit(feed)
        try:
            yield
        finally:
            done.set()
        feeding.result()


def wait_publishing(service, kafka, topics):
    """Wait until a service that has just been started is at work."""
    before = sum(kafka.end_offsets(topics.output))
    service.wait_until(lambda: sum(kafka.end_offsets(topics.output)) > before + 200, "outputs")


def by_key(pairs):
    lists = defaultdict(list)
    for key, position in pairs:
        lists[key].append(position)
    return lists


def check_delivery(kafka, topics):
    """Check every input against the outputs, and return the number of duplicates.

    Under each key, the first deliveries on each topic must be exactly the inputs, in their order.
    """
    sources = kafka.read(topics.input)
    outputs, dead = kafka.read(topics.output), kafka.read(topics.dead)
    expected = {
        "operators": (
            [(r.key, r.header("invar.id")) for r in outputs],
            [s for s in sources if s.value != JUNK],
        ),
        "dead letters": (
            [(r.key, r.header("invar.id")) for r in dead],
            [s for s in sources if s.value == JUNK],
        ),
        "reports": ([(r.key, r.json()["id"]) for r in kafka.read(topics.metrics)], sources),
    }
    duplicates = 0
    for what, (delivered, due) in expected.items():
        first = dict.fromkeys(delivered)
        missing = [s.position for s in due if (s.key, s.position) not in first]
        assert due and not missing, f"{len(missing)} of {len(due)} {what} are missing, first {missing[:5]}"
        in_order = by_key(first) == by_key((s.key, s.position) for s in due)
        assert in_order, f"{what} are out of order, or belong to no input"
        duplicates += len(delivered) - len(first)

    numbers = {s.position: int(s.header("number")) for s in sources}
    for index, value in {(numbers[r.header("invar.id")] % len(VALUES), r.value) for r in outputs}:
        a = OPERATORS[index]
        np.testing.assert_allclose(decode(value), a - a.mean(axis=0), rtol=0, atol=1e-14)
    return duplicates


def test_kill_and_restart_loses_nothing(invar, kafka, topics):
    with load(kafka, topics):
        for after_commit in (False, True):
            committed = kafka.committed(topics)
            service = invar.serve(kafka, topics, SESSION)
            wait_publishing(service, kafka, topics)
            if after_commit:
                service.wait_until(lambda old=committed: kafka.committed(topics) != old, "a commit")
            service.kill()
    assert kafka.committed(topics) != kafka.end_offsets(topics.input), "the kills left nothing to redo"

    invar.process_backlog(kafka, topics, SESSION)

    check_delivery(kafka, topics)


def test_sigterm_drains(invar, kafka, topics):
    """All that was published is committed, so a restart repeats nothing."""
    with load(kafka, topics):
        for _ in range(2):
            # A member that did not leave its group would hold up its successor for this long.
            service = invar.serve(kafka, topics, "--session-timeout=2m")
            wait_publishing(service, kafka, topics)
            assert service.terminate() == 0
            assert sum(kafka.committed(topics)) == sum(kafka.end_offsets(topics.metrics))

    invar.process_backlog(kafka, topics)

    assert check_delivery(kafka, topics) == 0


def test_a_member_takes_over_from_a_killed_one(invar, kafka, topics):
    def sharing():
        group = kafka.admin.describe_consumer_groups([topics.group])[topics.group].result(60)
        return sum(bool(member.assignment.topic_partitions) for member in group.members) == 2

    with load(kafka, topics):
        first = invar.serve(kafka, topics, SESSION)
        wait_publishing(first, kafka, topics)
        second = invar.serve(kafka, topics, SESSION)
        second.wait_until(sharing, "both members to hold partitions")
        wait_publishing(second, kafka, topics)
        first.kill()
    wait_committed(second, kafka, topics)
    assert second.terminate() == 0

    check_delivery(kafka, topics)


def test_the_service_outlasts_a_killed_broker(invar):
    # A restarted broker cannot register until its old session has expired.
    cluster = Cluster(properties={"broker.session.timeout.ms": 4000})
    with cluster, closing(Client(cluster.bootstrap(), {"log_level": 0})) as kafka:
        topics = kafka.fresh_topics()
        with load(kafka, topics):
            service = invar.serve(kafka, topics, SESSION)
            wait_publishing(service, kafka, topics)
            cluster.brokers[0].kill()
            cluster.brokers[0].start()
        wait_committed(service, kafka, topics)
        assert service.terminate() == 0

        check_delivery(kafka, topics)


def test_the_check_fails_on_a_broken_run(invar, kafka, topics):
    kafka.send(topics.input, burst(0, 50))
    invar.process_backlog(kafka, topics)
    assert check_delivery(kafka, topics) == 0

    genuine = kafka.read(topics.output)[0]
    kafka.send(topics.output, [dict(key=genuine.key, value=VALUES[0], headers=genuine.headers)])
    with pytest.raises(AssertionError, match="Not equal to tolerance"):
        check_delivery(kafka, topics)

    kafka.send(topics.input, burst(50, 1))
    with pytest.raises(AssertionError, match="1 of 50 operators are missing"):
        check_delivery(kafka, topics)


def numbered(numbers, value=VALUES[0], spec="conserve"):
    """Versions of one model."""
    return [dict(key="model", value=value, headers={"projector": spec, "number": str(i)}) for i in numbers]


def without_repeats(records):
    """Apply the manual's recipe, as it is printed."""
    (recipe,) = re.findall(r"```python\n(def is_repeat.*?)```", (ROOT / "docs/delivery.md").read_text(), re.S)
    names, highest = {}, {}
    exec(recipe, names)

    def message(r):
        return SimpleNamespace(
            headers=lambda: r.headers, topic=lambda: r.topic, partition=lambda: r.partition
        )

    return [r for r in records if not names["is_repeat"](message(r), highest)]


@pytest.mark.parametrize("mode", MODES)
def test_an_input_that_is_made_anew(invar, kafka, mode):
    topics = kafka.fresh_topics(partitions=1)
    kafka.send(topics.input, numbered(range(5)))
    service = invar.serve(kafka, topics, *MODES[mode])
    wait_committed(service, kafka, topics)

    service.signal(signal.SIGSTOP)  # so that it never sees the topic missing
    delete_topic(kafka, topics.input)
    with closing(Client(kafka.brokers)) as fresh:
        fresh.create_topics({topics.input: {}}, partitions=1)
        fresh.send(topics.input, numbered(range(5, 15)))
        service.signal(signal.SIGCONT)
        wait_committed(service, fresh, topics)

    assert [int(r.header("number")) for r in without_repeats(kafka.read(topics.output))] == list(range(15))
    assert re.search("INPUT REPLACED|STARTING OVER", service.output())


@pytest.mark.parametrize("mode", MODES)
def test_a_paused_worker_leaves_no_stale_model(invar, kafka, rng, mode):
    topics = Topics.unique()
    configs = {
        topics.input: {},
        topics.output: {"cleanup.policy": "compact"},
        topics.metrics: {},
        topics.dead: {},
    }
    kafka.create_topics(configs, partitions=1)
    flags = ["--session-timeout=1s", "--workers=1", *MODES[mode]]
    kafka.send(
        topics.input, numbered(range(40), encode(rng.standard_normal((120, 120))), "conserve:spectrum=true")
    )
    paused = invar.serve(kafka, topics, *flags)
    paused.wait_until(lambda: kafka.end_offsets(topics.metrics) != [0], "the first answer")
    paused.signal(signal.SIGSTOP)
    kafka.send(topics.input, numbered([40]))
    invar.process_backlog(kafka, topics, *flags)

    paused.signal(signal.SIGCONT)
    paused.wait_until(lambda: paused.output().count("joined the consumer group") > 1, "it to join again")
    assert paused.terminate() == 0

    assert kafka.read(topics.output)[-1].header("number") == "40"
    assert ("only --exactly-once" in paused.output()) == (mode == "at-least-once")


def test_a_quota_slows_the_work_and_repeats_nothing(invar, kafka, rng):
    runs = {mode: kafka.fresh_topics(partitions=1) for mode in MODES}
    services = {}
    for mode, topics in runs.items():
        kafka.send(topics.input, numbered(range(250), encode(rng.standard_normal((50, 50)))))
        set_quota(kafka.brokers, topics.group, producer_byte_rate=100_000)
        services[mode] = invar.serve(kafka, topics, f"--client-id={topics.group}", *MODES[mode])
    time.sleep(18)  # longer than a silent broker is waited for
    for topics in runs.values():
        assert 0 < kafka.committed(topics)[0] < 250
        set_quota(kafka.brokers, topics.group, producer_byte_rate=None)

    for mode, topics in runs.items():
        wait_committed(services[mode], kafka, topics)
        assert len(kafka.read(topics.output)) == 250
        warnings = re.findall(r"level=(?:WARN|ERROR).*", services[mode].output())
        assert warnings and all("throttling" in line and topics.group in line for line in warnings)
