"""One fault run: a group of workers in one delivery mode, the faults, and the check."""

import random
import re
import signal
import time
from collections.abc import Callable

from confluent_kafka import IsolationLevel, KafkaException, TopicPartition

from harness import HarnessError
from harness.cluster import Node, set_quota
from harness.invar import Invar
from harness.process import Process

from .check import Published, Verdict, check
from .site import PATIENCE, Site, until
from .workload import Feeder

MODES = ("at-least-once", "exactly-once", "mixed")
"""In a mixed run, each worker that is started takes the other mode than the one before."""

WORKERS = 3
PARTITIONS = 6
SESSION = 3  # seconds; transactions time out after 5
SLOW_RATE = 250_000  # bytes a second, or 2 Mbit/s, for each broker
QUOTA = 100_000  # likewise
_CODECS = ("none", "gzip", "snappy", "lz4", "zstd")


class Trial:
    """The seed fixes the messages, the faults and their order. Their timing is the machine's."""

    def __init__(self, site: Site, invar: Invar, mode: str, seed: int) -> None:
        self._site, self._invar, self._mode, self._seed = site, invar, mode, seed
        self._random = random.Random(seed)
        self._topics = site.kafka.fresh_topics(PARTITIONS)
        self._observer = site.observer(self._topics.group)
        self._workers: list[Process] = []
        self._starts = 0
        self._burst: Callable[..., None] = lambda: None

    def run(self, messages: int, faults: int) -> Verdict:
        """Send at least so many messages, strike so many times, and check the topics."""
        began = time.monotonic()
        for _ in range(WORKERS):
            self._start()
        feeder = Feeder(self._site.kafka, self._topics.input, self._seed)

        def burst(slow: int = 0) -> None:
            feeder.burst(slow, slow=True)
            feeder.burst(messages // max(faults, 1))
            time.sleep(self._random.uniform(0, 0.08))

        self._burst = burst  # each fault calls it just before it strikes, to meet work in flight
        held_up = []
        try:
            for number, fault in enumerate(self._schedule(faults), 1):
                # A backlog may be left of the fault before.
                oldest = feeder.sent - self._backlog()
                what = fault()
                waited = self._await_progress()
                if fault in (self._stall_connections, self._pause_broker, self._slow_links):
                    held_up.append(range(oldest, feeder.sent))
                clock = time.monotonic() - began
                print(
                    f"{clock:4.0f} s  fault {number}: {what}; all partitions move {waited:.1f} s later",
                    flush=True,
                )
            feeder.finish(messages)
        finally:
            feeder.stop()
        self._settle()
        published = Published.read(self._site.kafka, self._topics, once=True)
        return check(published, feeder.sent, self._mode == "exactly-once", held_up)

    def _schedule(self, count: int) -> list[Callable[[], str]]:
        """Deal from a deck, so that every kind comes up. A short run gets those at the top."""
        deck = [
            self._kill_worker,
            self._pause_worker,
            self._kill_group_coordinator,
            self._lose_replies,
            self._replace_worker,
            self._cut_connections,
            self._slow_links,
            self._set_quota,
            self._send_slow_messages,
            self._kill_leader,
            self._kill_transaction_coordinator,
            self._stall_connections,
            self._pause_broker,
            self._kill_all_workers,
        ]
        faults = [deck[i % len(deck)] for i in range(count)]
        self._random.shuffle(faults)
        return faults

    # Workers.

    def _start(self) -> None:
        self._starts += 1
        flags = [f"--session-timeout={SESSION}s", f"--compression={self._random.choice(_CODECS)}"]
        flags += [
            f"--workers={self._random.randint(1, 4)}",
            f"--max-buffer-bytes={self._random.choice((1, 64))}MiB",
        ]
        if self._mode == "exactly-once" or (self._mode == "mixed" and self._starts % 2):
            flags.append("--exactly-once")
        worker = self._invar.start(
            "run", f"--brokers={self._site.through_proxies()}", *self._topics.flags(), *flags
        )
        self._workers.append(worker)
        worker.wait_until(lambda: "joined the consumer group" in worker.output(), "it to join", PATIENCE)

    def _take_worker(self) -> Process:
        return self._workers.pop(self._random.randrange(len(self._workers)))

    def _kill_worker(self) -> str:
        self._burst()
        self._take_worker().kill()
        self._start()
        return "kill -9 a worker, start another"

    def _kill_all_workers(self) -> str:
        self._burst()
        while self._workers:
            self._take_worker().kill()
        for _ in range(WORKERS):
            self._start()
        return "kill -9 all workers, start others"

    def _pause_worker(self) -> str:
        worker, seconds = self._random.choice(self._workers), SESSION + self._random.uniform(0.5, 4)
        self._burst()
        worker.signal(signal.SIGSTOP)
        time.sleep(seconds)
        worker.signal(signal.SIGCONT)
        return f"pause a worker for {seconds:.1f} s"

    def _replace_worker(self) -> str:
        leaving = self._take_worker()
        self._burst()
        self._start()
        _stop(leaving)
        return "add a worker, stop another with SIGTERM"

    # Brokers. One that is killed starts again during the faults that follow.

    def _kill_broker(self, role: str, find: Callable[[], Node]) -> str:
        self._site.await_in_sync()
        broker = find()
        self._burst()
        broker.kill()
        broker.start(wait=False)
        return f"kill -9 broker {broker.id}, {role}"

    def _kill_leader(self) -> str:
        t = self._topics
        name, topic = self._random.choice([("input", t.input), ("output", t.output), ("reports", t.metrics)])
        partition = self._random.randrange(PARTITIONS)
        return self._kill_broker(f"a leader of the {name}", lambda: self._site.leader(topic, partition))

    def _kill_group_coordinator(self) -> str:
        return self._kill_broker(
            "the group's coordinator", lambda: self._site.group_coordinator(self._topics.group)
        )

    def _kill_transaction_coordinator(self) -> str:
        ids = [found for w in self._workers for found in re.findall(r"transactional_id=(\S+)", w.output())]
        if not ids:
            return self._kill_leader()
        chosen = self._random.choice(ids)
        return self._kill_broker(
            "a transaction coordinator", lambda: self._site.transaction_coordinator(chosen)
        )

    def _pause_broker(self) -> str:
        self._site.await_in_sync()
        broker, seconds = self._random.choice(self._site.brokers), self._random.uniform(2, 7)
        self._burst()
        broker.pause()
        time.sleep(seconds)
        broker.resume()
        return f"pause broker {broker.id} for {seconds:.1f} s"

    # Connections.

    def _cut_connections(self) -> str:
        self._burst()
        cut = 0
        for _ in range(5):
            cut += sum(proxy.cut() for proxy in self._site.proxies)
            time.sleep(self._random.uniform(0.05, 0.3))
        return f"cut all connections five times ({cut})"

    def _lose_replies(self) -> str:
        self._burst()
        for proxy in self._random.sample(self._site.proxies, 3):
            proxy.lose_replies()
            time.sleep(0.4)
            proxy.cut()
            time.sleep(0.2)
        return "lose each broker's replies in turn, then cut its connections"

    def _stall_connections(self) -> str:
        proxies = self._random.sample(self._site.proxies, self._random.randint(1, 3))
        seconds = self._random.uniform(3, 8)
        self._burst()
        for proxy in proxies:
            proxy.stall()
        time.sleep(seconds)
        for proxy in proxies:
            proxy.flow()
        return f"stall the connections to {len(proxies)} of the brokers for {seconds:.1f} s"

    # Things that slow the work down. The group must go on committing while they last.

    def _endure(self, what: str) -> str:
        self._burst()
        time.sleep(3)
        return f"{what} for {3 + self._await_progress():.1f} s"

    def _slow_links(self) -> str:
        for proxy in self._site.proxies:
            proxy.limit(SLOW_RATE)
        try:
            return self._endure("slow the links to 2 Mbit/s")
        finally:
            for proxy in self._site.proxies:
                proxy.limit(None)

    def _set_quota(self) -> str:
        self._site.await_in_sync()
        set_quota(self._site.bootstrap(), "invar", producer_byte_rate=QUOTA, consumer_byte_rate=QUOTA)
        try:
            return self._endure("set a quota of 100 kB/s")
        finally:
            set_quota(self._site.bootstrap(), "invar", producer_byte_rate=None, consumer_byte_rate=None)

    def _send_slow_messages(self) -> str:
        self._burst(slow=3)
        return f"send three slow messages; {self._replace_worker()}"

    # Progress.

    def _backlog(self) -> int:
        """Return the uncommitted input, as if every partition were as far behind as the worst."""
        committed = until("the group's offsets", self._committed)
        ends = until(
            "the input's end", lambda: self._site.ends(self._topics.input, IsolationLevel.READ_UNCOMMITTED)
        )
        return PARTITIONS * max(end - at for end, at in zip(ends, committed, strict=True))

    def _committed(self) -> list[int]:
        for worker in self._workers:
            if not worker.running:
                raise HarnessError(
                    f"a worker exited by itself. The end of {worker.log}:\n{worker.output()[-3000:]}"
                )
        asked = [TopicPartition(self._topics.input, p) for p in range(PARTITIONS)]
        found = sorted(self._observer.committed(asked, timeout=2), key=lambda p: p.partition)
        if error := next((p.error for p in found if p.error), None):
            raise KafkaException(error)
        return [max(p.offset, 0) for p in found]

    def _await_progress(self) -> float:
        """Wait for a commit in every partition, so that the next fault meets a working group."""
        began = time.monotonic()
        before = until("the group's offsets", self._committed)
        until(
            "every partition to move",
            lambda: all(a > b for a, b in zip(self._committed(), before, strict=True)),
        )
        return time.monotonic() - began

    def _settle(self) -> None:
        """Wait until all input is committed and no transaction is open, and stop the workers."""
        site, t = self._site, self._topics
        site.await_in_sync()

        def written(topic: str) -> list[int]:
            return site.ends(topic, IsolationLevel.READ_UNCOMMITTED)

        def closed(topic: str) -> bool:
            return site.ends(topic, IsolationLevel.READ_COMMITTED) == written(topic)

        until("all input to be committed", lambda: self._committed() == written(t.input))
        while self._workers:
            _stop(self._take_worker())
        until("all transactions to end", lambda: all(map(closed, (t.output, t.metrics, t.dead))))


def _stop(worker: Process) -> None:
    """A drain may fail only because a broker is not taking the outputs."""
    if worker.terminate() != 0 and "outputs were still unacknowledged" not in worker.output():
        raise HarnessError(f"a worker failed on SIGTERM. The end of {worker.log}:\n{worker.output()[-3000:]}")
