"""The 99th percentile of latency in two partitions, while a third is blocked.

Small messages arrive at 200 a second. The third partition has a backlog of slow messages for a minute, or
of stored objects that are forbidden, for as long as it takes to reject the first.
"""

import hashlib
import os
from collections.abc import Iterator
from contextlib import closing
from itertools import islice
from typing import Any
from unittest import mock

import boto3
import numpy as np

from harness import HarnessError, arrow, s3
from harness.service import MODES

from . import rig
from .latency import latencies
from .table import Bench, Row, Target, seconds
from .workload import Workload

RATE = 200


def slow() -> list[dict[str, Any]]:
    value = arrow.encode(np.random.default_rng(0).normal(size=(200, 200)))
    return [dict(value=value, headers={"projector": "psd+nonnegative"})] * 600


def forbidden(server: s3.S3) -> list[dict[str, Any]]:
    client, value = boto3.client("s3", endpoint_url=server.endpoint), arrow.encode(np.eye(2))
    for name in ("open", "forbidden/object"):
        client.put_object(Bucket=s3.BUCKET, Key=f"bench/{name}", Body=value)
    digest = hashlib.sha256(value).hexdigest()
    headers = {"projector": "conserve", "invar.ref": "forbidden/object", "invar.sha256": digest}
    return [dict(value=b"", headers=headers)] * 20_000


def measure(bench: Bench) -> Iterator[Row]:
    load = Workload(8)
    with mock.patch.dict(os.environ, s3.ENVIRONMENT), closing(s3.S3(bench.folder)) as server:
        program = rig.invar(bench).with_flags(f"--store={server.location('bench')}")
        cases = {"slow messages": (slow(), 60), "a forbidden object": (forbidden(server), 15)}
        for mode, flags in MODES.items():
            for name, (backlog, duration) in cases.items():
                with rig.race(bench, program.with_flags(*flags)) as race:
                    (w,) = race.workers

                    def p99(count: int, race: rig.Race = race, w: rig.Worker = w) -> float:
                        took = latencies(race, w, load, 20 if bench.smoke else count, RATE, (1, 2))
                        return float(np.percentile(took, 99))

                    free = p99(5 * RATE)
                    race.check(w, load, race.tail(w.topics.input, 1))
                    messages = ({**m, "key": b"blocked", "partition": 0} for m in backlog)
                    race.kafka.send(w.topics.input, islice(messages, 4 if bench.smoke else None))
                    blocked = p99(duration * RATE)
                    if not bench.smoke and race.kafka.committed(w.topics)[0] == len(backlog):
                        raise HarnessError(f"the backlog of {name} did not last for {duration} s")
                figures = seconds(blocked), seconds(free), [1000 * blocked], Target(at_most=250), " ms"
                yield Row(f"{name}, {mode}", "nothing blocked", *figures, f"load {os.getloadavg()[0]:.1f}")
