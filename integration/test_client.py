"""Getting one's own answer from a used topic: send --wait, get and invar.Client."""

import json
import os
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from harness import ROOT
from harness.process import free_port
from harness.service import Endpoint
from invar import Client, InvarError, InvarWarning, Rejected, encode_all, message

pytestmark = pytest.mark.filterwarnings("ignore::invar.InvarWarning")


def centred(a):
    return a - a.mean(axis=-2, keepdims=True)


def where(kafka, topics):
    return [f"--brokers={kafka.brokers}", *topics.flags()[:3]]


def client_of(kafka, topics, **more):
    names = dict(input_topic=topics.input, output_topic=topics.output, metrics_topic=topics.metrics)
    return Client(kafka.brokers, **(names | more))


def drifts_of_example(name, **variables):
    env = os.environ | variables | {"PYTHONPATH": str(ROOT / "python" / "src")}
    command = [sys.executable, ROOT / "examples" / "python" / name]
    done = subprocess.run(command, env=env, capture_output=True, text=True, timeout=280)
    assert done.returncode == 0, done.stderr
    return {model: float(drift) for model, drift in re.findall(r"(\w+) drift: (\S+)", done.stdout)}


def test_the_example_on_the_embedded_broker(invar):
    port, http = free_port(), Endpoint()
    broker = invar.start("broker", f"--port={port}")
    broker.wait_until(lambda: str(port) in broker.output(), "its address")
    invar.start("run", f"--brokers=127.0.0.1:{port}", http.flag).wait_until(http.ready, "readiness")
    drift = drifts_of_example("client_tanks.py", INVAR_BROKERS=f"127.0.0.1:{port}")
    assert drift["fitted"] > 0.1 and drift["corrected"] == drift["latest"] < 1e-10


def test_own_answers_under_transactions(invar, kafka, topics, tmp_path, rng):
    store = tmp_path / "store"
    invar.serve(kafka, topics, "--exactly-once", f"--store={store}")
    client, flags = client_of(kafka, topics, store=str(store)), [*where(kafka, topics), f"--store={store}"]
    a, stack, large = (rng.standard_normal(shape) for shape in [(3, 3), (4, 3, 3), (400, 400)])
    kafka.send(topics.input, [message("m", other, "conserve") for other in stack])

    frame = pd.DataFrame(a, list("xyz"), list("xyz"))
    with pytest.warns(InvarWarning, match="large_change"):
        result = client.correct("m", frame, "conserve")
    pd.testing.assert_frame_equal(result.operator, frame - frame.mean(), atol=1e-14)
    assert result.report.id == kafka.read(topics.input)[-1].position
    assert client.correct("m", a, "conserve:mode=audit").operator is None
    assert client.latest("m").report.status == "audited"
    with pytest.raises(Rejected) as refusal:
        client.correct("m", a, "conserve:max-change=1e-9")
    assert refusal.value.code == "over_limit"
    np.testing.assert_allclose(client.correct("m", large, "conserve").operator, centred(large), atol=1e-13)

    source, output = tmp_path / "m.npy", tmp_path / "out.npy"
    for sent, rows in [(large, [0]), (stack, [0, 1, 2, 3])]:
        np.save(source, sent)
        for command in [("send", source, "--wait", "--projector=conserve"), ("get", "m")]:
            done = invar.call(*command, *flags, "--json", "-o", output)
            assert done.returncode == 0, done.stderr
            assert [json.loads(line)["row"] for line in done.stdout.splitlines()] == rows
            np.testing.assert_allclose(np.load(output), centred(sent), atol=1e-13)
            output.unlink()
    with pytest.raises(InvarError, match="holds 4 operators; give row="):
        client.latest("m")
    third = client.latest("m", row=2)
    assert third.report.row == 2
    np.testing.assert_allclose(third.operator, centred(stack[2]), atol=1e-14)
    with pytest.raises(InvarError, match="correct takes one"):
        client.correct("m", encode_all(stack), "conserve")
    with pytest.raises(InvarError, match="use the service's store"):
        client_of(kafka, topics).correct("m", large, "conserve")
    with pytest.raises(TypeError, match="the model's name"):
        client.correct(a, "conserve", "m")


def test_newest_input_wins_over_replays(invar, kafka, topics, tmp_path, rng):
    old, new = rng.standard_normal((2, 3, 3))
    kafka.send(
        topics.input, [message(name, old, "conserve") for name in ("kept", "refused", "gone", "mended")]
    )
    later = [
        message("kept", new, "conserve") | dict(timestamp=1000),  # within a partition, clocks do not count
        message("refused", new * np.nan, "conserve"),
        dict(key="gone", value=None),
        message("mended", new, "misspelt"),
    ]
    kafka.send(topics.input, later)
    aborted = kafka.producer({"transactional.id": topics.group})
    aborted.init_transactions(60)
    aborted.begin_transaction()
    kafka.send(topics.input, [message("kept", old, "conserve")], aborted)
    aborted.abort_transaction(60)
    invar.process_backlog(kafka, topics)

    def replay(*flags, exits=0):
        done = invar.call("replay", f"--brokers={kafka.brokers}", *topics.flags()[1:3], *flags)
        assert done.returncode == exits, done.stderr

    replay(f"--input-topic={topics.dead}", "--error-code=bad_projector", "--projector=conserve")
    first = next(r for r in kafka.read(topics.input) if r.key == b"kept")
    replay(f"--input-topic={topics.input}", "--keys=kept", f"--to={first.partition}:{first.offset + 1}")
    assert [r for r in kafka.read(topics.output) if r.key == b"kept"][-1].header("invar.id") == first.position

    output = tmp_path / "out.npy"
    for input_topic in (topics.input, ""):
        client = client_of(kafka, topics, input_topic=input_topic)
        flags = [*where(kafka, topics), f"--input-topic={input_topic}", "-o", output]
        for name in ("kept", "mended"):
            np.testing.assert_allclose(client.latest(name).operator, centred(new), atol=1e-14)
            done = invar.call("get", name, *flags)
            assert done.returncode == 0, done.stderr
            np.testing.assert_allclose(np.load(output), centred(new), atol=1e-14)
            output.unlink()
        for name, says in dict(refused="not_finite", gone="deleted", nobody="no message").items():
            with pytest.raises(Rejected if name == "refused" else InvarError, match=says):
                client.latest(name)
            done = invar.call("get", name, *flags)
            assert (done.returncode, says in done.stderr, output.exists()) == (1, True, False), done.stderr

    # Without a service, a newer input has no answer, and the older one must not stand in for it.
    for ask in (lambda c: c.correct("kept", old, "conserve"), lambda c: c.latest("kept")):
        for timeout in (2, 10, 60):  # on a busy machine, the broker may be the one that is late
            with pytest.raises(TimeoutError) as late:
                ask(client_of(kafka, topics, timeout=timeout))
            if "no answer" in str(late.value):
                break
        late.match("no answer.*`invar run` is running")
    done = invar.call("get", "kept", *where(kafka, topics), "--timeout=100ms")
    assert (done.returncode, done.stdout, "no answer" in done.stderr) == (1, "", True)
    with pytest.raises(InvarError, match="absent does not exist"):
        client_of(kafka, topics, input_topic="absent").correct("kept", old, "conserve")


def test_output_outlives_its_report(invar, kafka, topics, tmp_path, rng):
    a, empty = rng.standard_normal((3, 3)), kafka.fresh_topics().metrics
    kafka.send(topics.input, [message("m", a, "conserve")])
    invar.process_backlog(kafka, topics)
    result = client_of(kafka, topics, input_topic="absent", metrics_topic=empty).latest("m")
    assert result.report.status == "unknown"
    np.testing.assert_allclose(result.operator, centred(a), atol=1e-14)
    done = invar.call("get", "m", *where(kafka, topics), "--input-topic=absent", f"--metrics-topic={empty}")
    assert (done.returncode, "no report" in done.stderr) == (0, True), done.stderr
    np.testing.assert_allclose(np.loadtxt(done.stdout.splitlines(), delimiter=","), centred(a), atol=1e-14)
