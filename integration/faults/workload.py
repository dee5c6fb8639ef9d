"""The input of a fault run: seeded messages, no two operators alike."""

import threading
from collections.abc import Iterator
from functools import cache
from itertools import count, islice
from typing import Any

import numpy as np
from confluent_kafka import KafkaError

from harness import HarnessError
from harness.arrow import encode
from harness.client import Client

KEYS = 200
SPECTRUM = "conserve:spectrum=true"
SLOW_STATES = 350  # the most that a message holds; its eigenvalues take a thousand messages' time
SPECS = ("conserve", "conserve:time=discrete", "conserve:state=row")


@cache
def _frame(shape: tuple[int, ...]) -> tuple[bytes, bytes]:
    """Return what pyarrow writes before and after the entries of a stack of matrices."""
    sample = np.random.default_rng(0).standard_normal(shape)
    head, tail = encode(sample).split(sample.tobytes())
    return head, tail


def messages(seed: int) -> Iterator[dict[str, Any]]:
    """Yield keywords of Producer.produce for ever. The header `number` counts them."""
    rng = np.random.default_rng(seed)
    for number in count():
        # Each oddity takes one message in a hundred.
        oddity, n, key = rng.integers(100), rng.integers(2, 11), f"model-{rng.integers(KEYS)}"
        if number % 2:
            # These keys soon get their last version, so nothing later hides a stale one.
            key = f"brief-{number // 1000}-{rng.integers(50)}"
        spec = {0: "no-such-kind", 7: SPECTRUM}.get(oddity, SPECS[number % len(SPECS)])
        operators = rng.standard_normal({1: (3, n, n), 2: (1, 64, 64)}.get(oddity, (1, n, n)))
        if oddity == 3:
            operators[0, 1, 0] = np.nan
        yield {
            "key": None if oddity == 4 else key,
            "value": {5: None, 6: b"not Arrow %d" % number}.get(
                oddity, operators.tobytes().join(_frame(operators.shape))
            ),
            "headers": {"projector": spec, "number": str(number)},
        }


class Feeder:
    """Writes the workload: a steady trickle, and bursts on demand."""

    def __init__(self, kafka: Client, topic: str, seed: int, per_second: int = 60) -> None:
        self.sent = 0
        self._topic, self._messages = topic, messages(seed)
        # A broker serves a batch whole, so one must be well within ten seconds of the run's quota.
        batches = {"batch.size": 50_000, "linger.ms": 50}
        self._producer = kafka.producer(
            {"enable.idempotence": True, "queue.buffering.max.messages": 0, **batches}
        )
        self._errors: list[KafkaError] = []
        self._lock = threading.Lock()
        self._done = threading.Event()
        self._trickle = threading.Thread(target=self._keep_sending, args=(per_second,), daemon=True)
        self._trickle.start()

    def burst(self, size: int, slow: bool = False) -> None:
        """Send messages all at once, faster than the workers can take them."""
        with self._lock:
            for message in list(islice(self._messages, max(size, 0))):
                if slow:
                    rng = np.random.default_rng(self.sent)
                    message["value"] = encode(
                        rng.standard_normal((1, SLOW_STATES, SLOW_STATES)) / SLOW_STATES
                    )
                    message["headers"]["projector"] = SPECTRUM
                self._producer.produce(self._topic, on_delivery=self._delivered, **message)
                self.sent += 1
        self._producer.poll(0)

    def stop(self) -> None:
        self._done.set()
        self._trickle.join()

    def finish(self, total: int) -> None:
        """Send what is lacking of `total` messages, and wait until the brokers have them all."""
        self.stop()
        self.burst(total - self.sent)
        if self._producer.flush(120) or self._errors:
            raise HarnessError(f"the input could not be written: {self._errors[:3] or 'timed out'}")

    def _keep_sending(self, per_second: int) -> None:
        while not self._done.is_set():
            self.burst(per_second // 2)  # at once, as requests cost the brokers more than bytes do
            self._done.wait(0.5)

    def _delivered(self, error: KafkaError | None, _: object) -> None:
        if error:
            self._errors.append(error)
