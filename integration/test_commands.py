"""send, tail and broker, each with another implementation at the far end."""

import json
from contextlib import closing

import numpy as np

from harness.arrow import decode, encode
from harness.client import Client, Topics
from harness.process import free_port


def test_send_and_tail(invar, kafka, topics, tmp_path, rng):
    a, c = rng.standard_normal((5, 5)), rng.standard_normal((5, 1))
    np.save(tmp_path / "tanks.npy", a)
    np.savetxt(tmp_path / "volumes.csv", c)
    brokers = f"--brokers={kafka.brokers}"

    files = [tmp_path / "tanks.npy", f"--constraints={tmp_path / 'volumes.csv'}"]
    sent = invar.call("send", *files, brokers, f"--input-topic={topics.input}", "--projector=conserve")
    assert sent.returncode == 0, sent.stderr
    (source,) = kafka.read(topics.input)
    assert (source.key, source.header("projector")) == (b"tanks", "conserve")
    np.testing.assert_array_equal(decode(source.value), a)
    np.testing.assert_array_equal(decode(source.value, "constraints"), c)

    invar.process_backlog(kafka, topics)

    where = [brokers, f"--metrics-topic={topics.metrics}", f"--output-topic={topics.output}"]
    seen = invar.call("tail", *where, "--follow=false", "--json", "--format=npy", "--save", tmp_path / "out")
    assert seen.returncode == 0, seen.stderr
    assert json.loads(seen.stdout) == kafka.read(topics.metrics)[0].json()
    (saved,) = (tmp_path / "out").iterdir()
    np.testing.assert_allclose(np.load(saved), a - c @ (c.T @ a) / (c.T @ c), rtol=0, atol=1e-14)


def test_embedded_broker_keeps_its_data_through_a_kill(invar, tmp_path, rng):
    port = free_port()
    topics = Topics("operators", "operators.corrected", "operators.metrics", "operators.dead", "invar")
    stack = rng.standard_normal((200, 4, 4))

    for half in np.split(stack, 2):
        broker = invar.start("broker", f"--port={port}", f"--data-dir={tmp_path / 'data'}")
        broker.wait_until(lambda b=broker: f"127.0.0.1:{port}" in b.output(), "the broker's address")
        with closing(Client(f"127.0.0.1:{port}")) as kafka:
            kafka.send(topics.input, [dict(key="model", value=encode(a)) for a in half])
            invar.process_backlog(kafka, topics, "--default-projector=conserve")
            outputs = kafka.read(topics.output)
        broker.kill()

    got = [decode(r.value) for r in outputs]
    np.testing.assert_allclose(got, stack - stack.mean(axis=1, keepdims=True), rtol=0, atol=1e-14)
