"""Peak resident memory of `invar run`, against twice --max-buffer-bytes plus 64 MiB.

    integration/run exec python integration/memory.py [--budget MIB] [--backlog TIMES] [LOAD...]

A worker in each delivery mode loses its output topic, and a backlog builds up. The peak is read once
while they are blocked, and again when the topic is back and they have caught up. Linux only.
"""

import argparse
import os
import re
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from harness import arrow
from harness.client import Client, Topics
from harness.invar import Invar, build, wait_committed
from harness.process import Process
from harness.service import MODES, Endpoint, delete_topic

MIB = 1 << 20


@dataclass(frozen=True)
class Load:
    states: int
    partitions: int = 3
    codec: str = "none"
    """Of the input batches. With one, the matrices are constant, and so shrink hundreds of times."""
    dtype: str = "float64"
    flags: tuple[str, ...] = ()

    def value(self) -> bytes:
        noise = np.random.default_rng(0).normal(size=(self.states, self.states))
        return arrow.encode((noise if self.codec == "none" else np.ones_like(noise)).astype(self.dtype))


LOADS = {
    "small": Load(8),
    "large": Load(350),
    "8MiB": Load(1024),
    "widening": Load(350, dtype="int8"),
    "zstd": Load(256, codec="zstd"),
    "lz4": Load(256, codec="lz4"),
    "gzip": Load(8, codec="gzip"),
    "snappy": Load(256, codec="snappy"),
    "partitions": Load(64, partitions=500),
    "zstd-partitions": Load(128, partitions=200, codec="zstd", flags=("--compression=zstd",)),
}


@dataclass(frozen=True)
class Peak:
    mode: str
    blocked: float
    drained: float
    bound: int


def peak(process: Process) -> float:
    (kib,) = re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())
    return int(kib) / 1024


def measure(invar: Invar, kafka: Client, load: Load, budget: int, backlog: int) -> Iterator[Peak]:
    """Yield each mode's peaks, in MiB, under a budget in MiB and a backlog of so many budgets."""
    shared, value = Topics.unique(), load.value()
    roomy = {"max.message.bytes": str(2 * len(value))} if len(value) > MIB else {}
    configs = dict.fromkeys([shared.input, shared.output, shared.metrics, shared.dead], roomy)
    kafka.create_topics(configs, load.partitions)
    workers = []
    for mode, flags in MODES.items():
        topics, http = replace(shared, group=f"{shared.group}.{mode}"), Endpoint()
        service = invar.serve(
            kafka, topics, f"--max-buffer-bytes={budget}MiB", http.flag, *flags, *load.flags
        )
        service.wait_until(http.ready, "readiness")
        workers.append((mode, topics, http, service))
    delete_topic(kafka, shared.output)

    # Batches are as large as the broker will take once they are compressed.
    batch = {"none": 900_000, "snappy": 16 * MIB, "gzip": 16 * MIB}.get(load.codec, 60 * MIB)
    settings = {"compression.type": load.codec, "batch.size": batch, "batch.num.messages": 1_000_000}
    producer = kafka.producer({**settings, "linger.ms": 500, "queue.buffering.max.messages": 0})
    count = backlog * budget * MIB // len(value) + 1
    for first in range(0, count, step := 256 * MIB // len(value)):
        keys = range(first, min(first + step, count))
        messages = (dict(key=str(k), value=value, headers={"projector": "conserve"}) for k in keys)
        kafka.send(shared.input, messages, producer)

    blocked = {}
    for mode, _, http, service in workers:
        service.wait_until(lambda h=http: h.metrics()["invar_buffered_input_bytes"] > 0, "input in hand")
        while blocked.get(mode) != (now := peak(service)):
            blocked[mode] = now
            time.sleep(0.3)
        assert http.metrics()["invar_messages_total"] < count, "the output was not blocked"
    kafka.create_topics({shared.output: roomy}, load.partitions)
    for mode, topics, _, service in workers:
        wait_committed(service, kafka, topics, timeout=600)
        yield Peak(mode, blocked[mode], peak(service), 2 * budget + 64)
        service.terminate()
    for topic in configs:
        delete_topic(kafka, topic)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--budget", type=int, action="append", metavar="MIB", help="default: 8 and 64")
    parser.add_argument(
        "--backlog", type=int, action="append", metavar="TIMES", help="in budgets; default: 10"
    )
    parser.add_argument("loads", nargs="*", metavar="LOAD", help=f"default: {' '.join(LOADS)}")
    args = parser.parse_args()
    over = False
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(Invar(build(Path(folder)), Path(folder))) as invar,
        closing(Client(os.environ["INVAR_TEST_BROKERS"], {"log_level": 3})) as kafka,
    ):
        print(f"{'load':16}{'mode':14} budget backlog blocked drained   bound (MiB)")
        for name in args.loads or LOADS:
            for budget in args.budget or [8, 64]:
                for backlog in args.backlog or [10]:
                    for p in measure(invar, kafka, LOADS[name], budget, backlog):
                        figures = (budget, backlog * budget, p.blocked, p.drained, p.bound)
                        row = "".join(f"{x:8.0f}" for x in figures) + "  OVER" * (p.drained > p.bound)
                        print(f"{name:16}{p.mode:13}{row}", flush=True)
                        over |= p.drained > p.bound
    return int(over)


if __name__ == "__main__":
    sys.exit(main())
