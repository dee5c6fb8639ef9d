"""Kafka, the workers, and a race between them over one backlog.

Workers live through all rounds and are held by SIGSTOP between their turns. So none is charged for starting,
importing or joining its group, and each has the machine to itself and the broker.
"""

import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import cycle, islice
from pathlib import Path
from typing import Any

from confluent_kafka import OFFSET_END, Consumer, KafkaError, KafkaException, Producer, TopicPartition

from harness import INTEGRATION, HarnessError
from harness.client import TIMEOUT, Client, Record, Topics
from harness.cluster import FAST_JVM, Cluster
from harness.process import Process

from .table import Bench
from .workload import Workload, check_alike

PARTITIONS = 3
SAMPLE = 16
"""After each turn, the answers to this many of each partition's last inputs are checked."""

_running = ExitStack()


@cache
def kafka(smoke: bool) -> Client:
    """Return the broker, started on first use. Only the smoke run makes do with that of the tests."""
    if not (smoke and (address := os.environ.get("INVAR_TEST_BROKERS"))):
        # A log in memory keeps the disk, which no worker controls, out of the figures.
        roomy = os.path.isdir("/dev/shm") and shutil.disk_usage("/dev/shm").free > 8 << 30
        logs = _running.enter_context(tempfile.TemporaryDirectory(dir="/dev/shm" if roomy else None))
        properties = {
            "log.dirs": logs,
            "log.initial.task.delay.ms": 0,
            "log.retention.check.interval.ms": 100,
            "log.segment.bytes": 32 << 20,  # the active one is never deleted
            "log.segment.delete.delay.ms": 0,
            "socket.send.buffer.bytes": -1,
            "socket.receive.buffer.bytes": -1,
        }
        address = _running.enter_context(Cluster(properties=properties, jvm=FAST_JVM)).bootstrap()
    return _running.enter_context(closing(Client(address, {"log_level": 2})))


def stop_kafka() -> None:
    _running.close()
    kafka.cache_clear()


@dataclass(frozen=True)
class Program:
    name: str
    command: Sequence[str | Path]
    echo: bool = False

    def with_flags(self, *flags: str) -> "Program":
        return replace(self, name=" ".join([self.name, *flags]), command=[*self.command, *flags])


def invar(bench: Bench) -> Program:
    return Program("invar", [bench.binary, "run"])


def passthrough(bench: Bench) -> Program:
    binary = bench.folder / "passthrough"
    if not binary.exists():
        subprocess.run(["go", "build", "-o", binary, "./bench/passthrough"], cwd=INTEGRATION, check=True)
    return Program("pass-through", [binary], echo=True)


def python(name: str, module: str) -> Program:
    return Program(name, [sys.executable, "-m", f"bench.workers.{module}"])


@dataclass
class Worker:
    program: Program
    topics: Topics
    process: Process
    wall: list[float] = field(default_factory=list)
    cpu: list[float] = field(default_factory=list)
    """The seconds of each turn."""
    answers: dict[str, tuple[Record, Record]] = field(default_factory=dict)
    """The outputs and reports last checked, by invar.id."""

    def cpu_seconds(self) -> float:
        """Return the user and system time of all its threads, from the clock of clock_getcpuclockid(3)."""
        return time.clock_gettime(~self.process.pid << 3 | 2)

    def peak_mib(self) -> float:
        (kib,) = re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{self.process.pid}/status").read_text())
        return int(kib) / 1024


class Race:
    """Workers that read one topic, each in its own group and with its own outputs."""

    def __init__(self, bench: Bench, stack: ExitStack, programs: Sequence[Program], shared: bool) -> None:
        self.bench, self.kafka = bench, kafka(bench.smoke)
        everyone = [Topics.unique() for _ in programs]
        everyone = [
            replace(t, input=(everyone[0] if shared else t).input, dead=everyone[0].dead) for t in everyone
        ]
        names = {name for t in everyone for name in (t.input, t.output, t.metrics, t.dead)}
        self.kafka.create_topics(dict.fromkeys(names, {}), PARTITIONS)
        stack.callback(
            lambda: [f.result(TIMEOUT) for f in self.kafka.admin.delete_topics(list(names)).values()]
        )
        self.reader = stack.enter_context(closing(self.consumer(wait_ms=5)))
        environment = {k: v for k, v in os.environ.items() if not k.lower().startswith(("invar_", "quix"))}
        self.workers = []
        for program, t in zip(programs, everyone, strict=True):
            command = [
                *program.command,
                f"--brokers={self.kafka.brokers}",
                *t.flags(),
                "--session-timeout=300s",
            ]
            process = Process(command, bench.folder / f"{t.group}.log", environment)
            stack.callback(process.kill)
            self.workers.append(Worker(program, t, process))
        for w in self.workers:  # one that is held while it connects would give up
            w.process.wait_until(
                lambda w=w: self.joined(w.topics.group), f"{w.program.name} to join its group"
            )

    def joined(self, group: str) -> bool:
        try:
            members = self.kafka.admin.describe_consumer_groups([group])[group].result(TIMEOUT).members
        except KafkaException:
            return False
        return any(m.assignment and m.assignment.topic_partitions for m in members)

    def consumer(self, wait_ms: int) -> Consumer:
        return Consumer(
            {
                "bootstrap.servers": self.kafka.brokers,
                "group.id": "unused",
                "enable.auto.commit": False,
                "enable.partition.eof": True,
                "isolation.level": "read_committed",
                "fetch.wait.max.ms": wait_ms,
                "log_level": 2,
            }
        )

    def producer(self, **config: Any) -> Producer:
        def fail(error: KafkaError, _: object) -> None:
            raise KafkaException(error)

        ours = {"queue.buffering.max.messages": 0, "delivery.report.only.error": True, "on_delivery": fail}
        return self.kafka.producer(ours | {"enable.idempotence": True} | config)

    def fill(self, topic: str, load: Workload, count: int) -> None:
        """Publish in batches of up to 256 KiB."""
        producer = self.producer(**{"linger.ms": 20, "batch.size": 256 << 10})
        messages, step = cycle(load.messages), (64 << 20) // len(load.messages[0][1])
        for first in range(0, count, step):
            for key, value in islice(messages, min(step, count - first)):
                producer.produce(topic, value, key, headers=load.headers)
            if producer.flush(TIMEOUT):
                raise HarnessError(f"the backlog is unacknowledged after {TIMEOUT} s")

    def round(self, load: Workload, count: int, timed: bool = True) -> None:
        """Publish a backlog, and let each worker in turn work it off. Who goes first rotates."""
        source = self.workers[0].topics.input
        for w in self.workers:
            w.process.signal(signal.SIGSTOP)
        self.fill(source, load, count)
        ends, inputs = self.kafka.end_offsets(source), self.tail(source, SAMPLE)
        first = len(self.workers[0].wall) % len(self.workers)
        for w in self.workers[first:] + self.workers[:first]:
            wall, cpu = self.turn(w, ends)
            if timed:
                w.wall.append(wall)
                w.cpu.append(cpu)
            self.check(w, load, inputs)
            self.truncate(w.topics.output, w.topics.metrics)
        self.compare()
        self.truncate(source)

    def turn(self, w: Worker, ends: list[int]) -> tuple[float, float]:
        """Return the time until readers can see the last report, and the CPU time until the last commit."""
        cpu, began = w.cpu_seconds(), time.perf_counter()
        w.process.signal(signal.SIGCONT)

        def committed() -> bool:
            return self.kafka.committed(w.topics) == ends

        if "--exactly-once" in w.program.command:
            self.wait(w, committed)
        else:
            # Keys are placed alike in both topics, so each partition gets as many reports as inputs.
            for p, end in enumerate(ends):
                at = TopicPartition(w.topics.metrics, p)
                self.wait(w, lambda at=at, end=end: self.reader.get_watermark_offsets(at, TIMEOUT)[1] >= end)
        wall = time.perf_counter() - began
        self.wait(w, committed)
        cpu = w.cpu_seconds() - cpu
        w.process.signal(signal.SIGSTOP)
        return wall, cpu

    def wait(self, w: Worker, condition: Any) -> None:
        w.process.wait_until(condition, f"{w.program.name} to work off its backlog", timeout=300)

    def tail(self, topic: str, count: int) -> list[Record]:
        """Return the records at the last `count` offsets of each partition."""
        spans = [
            self.reader.get_watermark_offsets(TopicPartition(topic, p), TIMEOUT) for p in range(PARTITIONS)
        ]
        pending = {p for p, (first, end) in enumerate(spans) if first < end}
        self.reader.assign([TopicPartition(topic, p, max(spans[p][0], spans[p][1] - count)) for p in pending])
        records = []
        while pending:
            m = self.reader.poll(TIMEOUT)
            if m is None or (m.error() and m.error().code() != KafkaError._PARTITION_EOF):
                raise HarnessError(f"cannot read {topic}: {m and m.error()}")
            if not m.error():
                place = (topic, m.partition(), m.offset(), m.timestamp()[1])
                records.append(Record(*place, m.key(), m.value(), m.headers()))
            elif m.offset() >= spans[m.partition()][1]:
                pending.discard(m.partition())
        self.reader.unassign()
        return records

    def check(self, w: Worker, load: Workload, inputs: list[Record]) -> None:
        # A transaction's marker takes an offset too.
        outputs, reports = (
            {r.header("invar.id"): r for r in self.tail(topic, 2 * SAMPLE + 1)}
            for topic in (w.topics.output, w.topics.metrics)
        )
        w.answers = {r.position: (outputs[r.position], reports[r.position]) for r in inputs}
        for r in inputs:
            load.check(r, *w.answers[r.position], w.program.echo)

    def compare(self) -> None:
        ours, *others = self.workers
        for other in others:
            for position, answer in ours.answers.items():
                check_alike(answer, other.answers[position])

    def truncate(self, *topics: str) -> None:
        """Delete all records, and give the broker time to free their space."""
        everything = [TopicPartition(t, p, OFFSET_END) for t in topics for p in range(PARTITIONS)]
        for future in self.kafka.admin.delete_records(everything).values():
            future.result(TIMEOUT)
        time.sleep(0 if self.bench.smoke else 0.2)

    def run(self, load: Workload, count: int) -> None:
        """Hold a round that warms up the workers and the broker, and then those that count."""
        for w in self.workers:
            w.wall, w.cpu = [], []
        if not self.bench.smoke:
            self.round(load, count, timed=False)
        for _ in range(self.bench.rounds):
            self.round(load, count)


@contextmanager
def race(bench: Bench, *programs: Program, shared: bool = True) -> Iterator[Race]:
    """Start workers, on one input topic if `shared`. They and their topics are removed afterwards."""
    with ExitStack() as stack:
        yield Race(bench, stack, programs, shared)
