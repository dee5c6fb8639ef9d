"""The 99th percentile of latency at 1,000 messages a second, n = 64."""

import statistics
import time
from collections.abc import Iterator, Sequence
from contextlib import closing
from itertools import cycle

import numpy as np
from confluent_kafka import TopicPartition

from harness import HarnessError
from harness.client import TIMEOUT
from harness.service import MODES

from . import rig
from .table import Bench, Row, Target, seconds
from .workload import Workload

RATE = 1000


def latencies(
    race: rig.Race,
    w: rig.Worker,
    load: Workload,
    count: int,
    rate: int = RATE,
    partitions: Sequence[int] = (),
) -> list[float]:
    """Send on a schedule, and return the time from when each message was due until its report was read.

    A report is stored after its output. The schedule does not wait for a slow worker, so a stall counts
    against every message that it delays. If partitions are named, the models are spread over those alone.
    """
    producer = race.producer(**{"linger.ms": 0, "socket.nagle.disable": True})
    due: dict[bytes, list[float]] = {key: [] for key in load.models}  # a key's reports come in order
    took, sent, messages = [], 0, cycle(load.messages)
    place = dict(zip(load.models, cycle(partitions or [-1]), strict=False))  # -1 goes by the key
    with closing(race.consumer(wait_ms=100)) as reader:
        ends = race.kafka.end_offsets(w.topics.metrics)
        reader.assign([TopicPartition(w.topics.metrics, p, end) for p, end in enumerate(ends)])
        # New clients take up to half a second to get going, so each model first sends one that is not timed.
        for key, value in load.messages:
            producer.produce(w.topics.input, value, key, place[key], headers=load.headers)
        unanswered = len(load.messages)
        while unanswered:
            if (m := reader.poll(TIMEOUT)) is None:
                raise HarnessError(f"{w.program.name} does not answer:\n{w.process.output()}")
            unanswered -= not m.error() and m.key() in due
        began = time.perf_counter()
        while len(took) < count:
            now = time.perf_counter()
            while sent < count and began + sent / rate <= now:
                key, value = next(messages)
                producer.produce(w.topics.input, value, key, place[key], headers=load.headers)
                due[key].append(began + sent / rate)
                sent += 1
            m = reader.poll(0.001)
            if m is not None and not m.error() and m.key() in due:
                took.append(time.perf_counter() - due[m.key()].pop(0))
            elif now - began > count / rate + TIMEOUT:
                raise HarnessError(f"{w.program.name} answered {len(took)} of {count}:\n{w.process.output()}")
    producer.flush(TIMEOUT)
    return took


def measure(bench: Bench) -> Iterator[Row]:
    load, pair = Workload(64), (rig.invar(bench), rig.passthrough(bench))
    count = 20 if bench.smoke else 2 * RATE
    for mode, flags in MODES.items():
        with rig.race(bench, *(p.with_flags(*flags) for p in pair), shared=False) as race:
            p99: list[list[float]] = [[], []]
            for turn in range(0 if bench.smoke else -1, bench.rounds):
                for i in (0, 1) if turn % 2 else (1, 0):
                    w = race.workers[i]
                    took = latencies(race, w, load, count)
                    if turn >= 0:
                        p99[i].append(float(np.percentile(took, 99)))
                    race.check(w, load, race.tail(w.topics.input, rig.SAMPLE))
            more = [1000 * (a - b) for a, b in zip(*p99, strict=True)]
            medians = (seconds(statistics.median(p)) for p in p99)
            yield Row(mode, "pass-through", *medians, more, Target(at_most=5), " ms more")
