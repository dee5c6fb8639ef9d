"""A service that cannot work says why and exits, instead of waiting."""

import socket
from dataclasses import replace

import pytest

from harness.client import Topics

PATIENCE = 30


@pytest.mark.parametrize("listening", [False, True], ids=["refusing", "silent"])
def test_unreachable_broker(invar, listening):
    with socket.socket() as port:
        port.bind(("127.0.0.1", 0))
        if listening:
            port.listen()
        address = f"127.0.0.1:{port.getsockname()[1]}"
        result = invar.call("run", "--brokers", address, timeout=PATIENCE)
    assert (result.returncode, result.stdout) == (1, "")
    assert address in result.stderr


@pytest.mark.parametrize("role", ["input", "output", "metrics", "dead"])
def test_missing_topic(invar, kafka, topics, role):
    absent = f"{topics.input}.absent"
    flags = replace(topics, **{role: absent}).flags()
    result = invar.call("run", "--brokers", kafka.brokers, *flags, timeout=PATIENCE)
    assert (result.returncode, result.stdout) == (1, "")
    assert absent in result.stderr
    assert "--create-topics" in result.stderr


def test_create_topics_leaves_room_for_any_dead_letter(invar, kafka, rng):
    topics = Topics.unique()
    service = invar.serve(kafka, topics, "--create-topics")
    names = {topics.input, topics.output, topics.metrics, topics.dead}
    service.wait_until(lambda: names <= kafka.admin.list_topics(timeout=60).topics.keys(), "the topics")
    junk = rng.bytes(1048500)
    kafka.send(topics.input, [dict(key="large", value=junk)])

    service.wait_until(lambda: kafka.read(topics.dead), "the dead letter")

    assert [r.value == junk for r in kafka.read(topics.dead)] == [True]
