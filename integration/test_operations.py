"""What an operator of the service sees: metrics, readiness, logs, and topics that change under it."""

import json
import re
import subprocess
import time
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from confluent_kafka import TopicPartition
from confluent_kafka.admin import NewPartitions

import memory
from harness import ROOT, arrow, cache
from harness.client import Client, Topics
from harness.invar import wait_committed
from harness.process import free_port
from harness.service import MODES, Endpoint, delete_topic

both_modes = pytest.mark.parametrize("mode", MODES.values(), ids=MODES)
MESSAGE = dict(value=arrow.encode(np.array([[1.0, 2], [3, 4]])), headers={"projector": "conserve"})


def promtool(*args, text=None):
    program = cache.require("promtool", "promtool, which comes with Prometheus")
    result = subprocess.run([program, *args], input=text, capture_output=True, text=True, cwd=ROOT / "deploy")
    assert result.returncode == 0, result.stdout + result.stderr


def test_prometheus_accepts_the_configuration_and_the_rules_pass_their_tests():
    promtool("check", "config", "prometheus.yml")
    promtool("test", "rules", "alerts_test.yml")


@both_modes
def test_metrics_logs_and_trace_headers(invar, kafka, topics, mode):
    trace = {"traceparent": "00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01", "tracestate": "a=b"}
    good = [{**MESSAGE, "key": f"m{i}", "headers": {"projector": "conserve", **trace}} for i in range(30)]
    bad = [{**MESSAGE, "key": f"b{i}", "headers": {"projector": f"kind{i}", **trace}} for i in range(200)]
    http = Endpoint()
    service = invar.serve(kafka, topics, http.flag, "--log-format=json", *mode)
    service.wait_until(lambda: http.ready() and http.lag() == [0, 0, 0], "readiness")
    idle = http.metrics()

    kafka.send(topics.input, good + bad)
    wait_committed(service, kafka, topics)
    service.wait_until(lambda: http.metrics()["invar_messages_total"] == 230, "the count")

    busy = http.metrics()
    assert busy.keys() == idle.keys(), "input changed the set of series"
    want = {
        'invar_operators_total{status="corrected"}': 30,
        'invar_rejections_total{code="bad_projector"}': 200,
        'invar_warnings_total{code="large_change"}': 30,
        f'invar_output_messages_total{{topic="{topics.metrics}"}}': 230,
        f'invar_output_messages_total{{topic="{topics.dead}"}}': 200,
        "invar_latency_seconds_count": 230,
        "invar_violation_before_sum": 30 * np.hypot(4, 6),
        "invar_change_sum": 30 * np.sqrt(26),
        "invar_buffered_input_bytes": 0,
    }
    assert {k: busy[k] for k in want} == pytest.approx(want)
    page = http.get("/metrics")[1]
    promtool("check", "metrics", text=page)
    served = set(re.findall(r"^# TYPE (invar_\w+)", page, re.M))
    alerted = re.findall(r"(invar_\w+?)(?:_count)?\b", (ROOT / "deploy/alerts.yml").read_text())
    assert set(alerted) <= served
    assert set(re.findall(r"`(invar_\w+)", (ROOT / "docs/operations.md").read_text())) == served

    logged = [e for e in map(json.loads, service.output().splitlines()) if e["msg"] == "message rejected"]
    assert 10 <= len(logged) < 100 and {e["code"] for e in logged} == {"bad_projector"}
    published = kafka.read(topics.output) + kafka.read(topics.dead)
    assert [{name: r.header(name) for name in trace} for r in published] == [trace] * 230


def test_unready_while_outputs_are_stuck_or_the_broker_is_gone(invar, kafka, tmp_path):
    port = free_port()
    own_broker = ["broker", f"--port={port}", f"--data-dir={tmp_path / 'data'}"]
    broker = invar.start(*own_broker)
    with closing(Client(f"127.0.0.1:{port}", {"log_level": 0})) as client:
        client.partitions("operators")
    orphans = [(Endpoint(), [f"--group={name}", *flags]) for name, flags in MODES.items()]
    stuck = [(Endpoint(), kafka.fresh_topics(1), flags) for flags in MODES.values()]
    services = {h: invar.start("run", f"--brokers=127.0.0.1:{port}", h.flag, *flags) for h, flags in orphans}
    services |= {h: invar.serve(kafka, t, h.flag, *flags) for h, t, flags in stuck}
    for http, service in services.items():
        service.wait_until(http.ready, "readiness")

    broker.kill()
    for _, t, _ in stuck:
        delete_topic(kafka, t.output)
        kafka.send(t.input, [MESSAGE] * 3)
    for http, _ in orphans:
        services[http].wait_until(lambda h=http: "no broker has answered" in h.get("/readyz")[1], "503")
        assert http.get("/healthz")[0] == 200 and http.lag() == []
    invar.start(*own_broker)
    for http, t, _ in stuck:
        services[http].wait_until(lambda h=http: "outputs have been stuck" in h.get("/readyz")[1], "503")
        assert http.lag() == [3] and http.metrics()["invar_ready"] == 0
        kafka.create_topics({t.output: {}}, 1)
    for http, service in services.items():
        service.wait_until(http.ready, "recovery")


@both_modes
def test_lost_input_and_added_partitions(invar, kafka, mode):
    topics, http = kafka.fresh_topics(1), Endpoint()
    kafka.send(topics.input, [MESSAGE] * 5)
    invar.process_backlog(kafka, topics, *mode)
    kafka.send(topics.input, [MESSAGE] * 10)
    (deletion,) = kafka.admin.delete_records([TopicPartition(topics.input, 0, 12)]).values()
    deletion.result(60)

    service = invar.serve(kafka, topics, http.flag, *mode)
    wait_committed(service, kafka, topics)
    assert http.metrics()["invar_lost_offsets_total"] == 7
    assert re.search(r"level=ERROR .*LOST.* lost=7", service.output())

    kafka.admin.create_partitions([NewPartitions(topics.input, 2)])[topics.input].result(60)
    service.wait_until(lambda: len(kafka.partitions(topics.input)) == 2, "the new partition")
    kafka.send(topics.input, [{**MESSAGE, "partition": 1}])
    service.wait_until(lambda: not http.ready() or kafka.committed(topics) == [15, 1], "its message")
    assert http.ready(), "a rebalance made the service unready"
    places = [f"0/{offset}" for offset in (0, 1, 2, 3, 4, 12, 13, 14)] + ["1/0"]
    assert [r.header("invar.id") for r in kafka.read(topics.output)] == [
        f"{topics.input}/{p}" for p in places
    ]


def test_a_failed_reload_of_the_catalogue_shows_in_the_metrics(invar, kafka, topics, tmp_path):
    catalog, http = tmp_path / "catalog.yaml", Endpoint()
    good = "version: 1\nentries:\n  tanks:\n    spec: conserve\n"
    catalog.write_text(good)
    service = invar.serve(kafka, topics, http.flag, f"--catalog={catalog}")
    service.wait_until(http.ready, "readiness")
    assert http.metrics()["invar_catalog_reload_failed"] == 0
    for text, failed in ((good.replace("conserve", "conserf"), 1), (good, 0)):
        catalog.write_text(text)
        service.wait_until(lambda f=failed: http.metrics()["invar_catalog_reload_failed"] == f, "the metric")


@pytest.mark.parametrize("load", ["zstd", "8MiB"])
def test_memory_stays_within_its_bound(invar, kafka, load):
    peaks = list(memory.measure(invar, kafka, memory.LOADS[load], budget=8, backlog=20))
    assert len(peaks) == len(MODES) and all(p.drained <= p.bound for p in peaks), peaks


def test_compacted_input(invar, kafka):
    topics = Topics.unique()
    eager = {"cleanup.policy": "compact", "segment.ms": "1", "min.cleanable.dirty.ratio": "0"}
    kafka.create_topics({topics.input: eager, topics.output: {}, topics.metrics: {}, topics.dead: {}}, 1)
    producer, deadline = kafka.producer(), time.monotonic() + 90
    kafka.send(topics.input, [{**MESSAGE, "key": key} for key in "abcabdaxx"], producer)
    while [r.offset for r in kafka.read(topics.input)][:5] != [2, 4, 5, 6, 8]:
        assert time.monotonic() < deadline, "the broker did not compact the topic"
        # The cleaner leaves the newest segment alone.
        kafka.send(topics.input, [{**MESSAGE, "key": str(time.monotonic())}], producer)
        time.sleep(0.2)

    kept = [r.position for r in kafka.read(topics.input)]
    for name, mode in MODES.items():
        service = invar.process_backlog(kafka, replace(topics, group=f"{topics.group}.{name}"), *mode)
        assert "LOST" not in service.output()
    assert [r.header("invar.id") for r in kafka.read(topics.output)] == kept * len(MODES)
