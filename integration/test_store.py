"""Operators beyond the broker's limit, with boto3 and hashlib at the far end."""

import hashlib

import boto3
import numpy as np
import pytest

from harness.arrow import decode, encode
from harness.invar import wait_committed
from harness.s3 import BUCKET
from harness.service import MODES, Endpoint


@pytest.mark.parametrize("place", ["directory", "s3"])
def test_4096_states_round_trip_on_default_limits(invar, kafka, topics, bucket, tmp_path, rng, place):
    a = rng.standard_normal((4096, 4096))
    np.save(tmp_path / "large.npy", a)
    store = f"--store={tmp_path / 'store' if place == 'directory' else bucket.location('large')}"
    mode = ["--exactly-once"] if place == "s3" else []
    common = [f"--brokers={kafka.brokers}", store]

    sent = invar.call("send", tmp_path / "large.npy", *common, f"--input-topic={topics.input}", "-pconserve")
    assert sent.returncode == 0, sent.stderr
    invar.process_backlog(kafka, topics, store, *mode)
    where = [f"--metrics-topic={topics.metrics}", f"--output-topic={topics.output}"]
    seen = invar.call("tail", *common, *where, "--count=1", "--format=npy", "--save", tmp_path / "out")
    assert seen.returncode == 0, seen.stderr

    (saved,) = (tmp_path / "out").iterdir()
    assert np.abs(np.load(saved) - (a - a.mean(axis=0))).max() < 1e-14


def test_outage_is_retried_and_bad_objects_are_dead_letters(invar, kafka, topics, bucket, rng):
    client = boto3.client("s3", endpoint_url=bucket.endpoint)
    a = rng.standard_normal((400, 400))
    value = encode(a)
    client.put_object(Bucket=BUCKET, Key="fleet/own/name.arrow", Body=value)
    client.put_object(Bucket=BUCKET, Key="fleet/altered", Body=value[:-1] + b"x")
    client.put_object(Bucket=BUCKET, Key="outside", Body=value)

    def message(ref):
        digest = hashlib.sha256(value).hexdigest()
        headers = {"projector": "conserve", "invar.ref": ref, "invar.sha256": digest}
        return dict(key=ref, value=b"", headers=headers)

    service = invar.serve(kafka, topics, f"--store={bucket.location('fleet')}")
    service.wait_until(lambda: "joined" in service.output(), "the service to join its group")
    bucket.toggle_outage()
    try:
        kafka.send(topics.input, map(message, ["own/name.arrow", "altered", "missing", "../outside"]))
        service.wait_until(lambda: "retrying" in service.output(), "the outage to be logged")
        assert kafka.read(topics.output) == []
    finally:
        bucket.toggle_outage()
    wait_committed(service, kafka, topics)

    (output,) = kafka.read(topics.output)
    stored = client.get_object(Bucket=BUCKET, Key="fleet/" + output.header("invar.ref"))["Body"].read()
    assert hashlib.sha256(stored).hexdigest() == output.header("invar.sha256")
    np.testing.assert_allclose(decode(stored), a - a.mean(axis=0), rtol=0, atol=1e-14)
    causes = {r.key: r.header("invar.error.message") for r in kafka.read(topics.dead)}
    assert "was altered" in causes.pop(b"altered")
    assert "has no object" in causes.pop(b"missing")
    assert "no object inside the store" in causes.pop(b"../outside")
    assert not causes


def test_a_forbidden_object_holds_up_one_partition_and_becomes_a_dead_letter(invar, kafka, bucket):
    client, value = boto3.client("s3", endpoint_url=bucket.endpoint), encode(np.eye(3))
    messages = []
    for partition, name in ((0, "forbidden/a"), (0, "open"), (1, "open")):
        client.put_object(Bucket=BUCKET, Key=f"rights/{name}", Body=value)
        digest = hashlib.sha256(value).hexdigest()
        headers = {"projector": "conserve", "invar.ref": name, "invar.sha256": digest}
        messages.append(dict(value=b"", headers=headers, partition=partition))
    runs = []
    for mode in MODES.values():
        topics, http = kafka.fresh_topics(2), Endpoint()
        kafka.send(topics.input, messages)
        service = invar.serve(kafka, topics, http.flag, f"--store={bucket.location('rights')}", *mode)
        runs.append((topics, http, service))

    for topics, http, service in runs:
        service.wait_until(lambda h=http: "forbidden/a" in h.get("/readyz")[1], "the reason", timeout=30)
        assert not http.ready() and kafka.committed(topics) == [0, 1]
    for topics, http, service in runs:
        wait_committed(service, kafka, topics)
        (letter,) = kafka.read(topics.dead)
        assert letter.header("invar.error.code") == "bad_payload"
        assert "stays forbidden" in letter.header("invar.error.message")
        assert len(kafka.read(topics.output)) == 2
        service.wait_until(http.ready, "readiness")
