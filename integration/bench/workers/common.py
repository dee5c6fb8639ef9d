"""What the Python workers share: flags, client settings, and the answer to one message."""

import argparse
from math import isfinite, sqrt
from typing import Any

import numpy as np
import orjson
import pyarrow as pa
from confluent_kafka import TopicCollection
from confluent_kafka.admin import AdminClient
from scipy.linalg.blas import ddot, dgemv, dger

Headers = list[tuple[str, Any]]

CONSUMER = {
    "isolation.level": "read_committed",
    "check.crcs": True,
    "max.partition.fetch.bytes": 4 << 20,
    "fetch.max.bytes": 4 << 20,
    "queued.max.messages.kbytes": 32 << 10,
    "fetch.queue.backoff.ms": 10,
    "enable.metrics.push": False,
}
PRODUCER = {
    "acks": "all",
    "enable.idempotence": True,  # keeps each key's order through retries
    "partitioner": "murmur2_random",
    "linger.ms": 20,
    "batch.size": 1_000_000,
    "enable.metrics.push": False,
}

APPLIED = ("invar.projector", b"conserve:state=column,time=continuous")


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser()
    for name in ("brokers", "group", "input-topic", "output-topic", "metrics-topic", "dead-letter-topic"):
        parser.add_argument(f"--{name}", required=True)
    parser.add_argument("--session-timeout", type=lambda s: int(s.removesuffix("s")), required=True)
    return parser.parse_args()


def topic_id(args: argparse.Namespace) -> str:
    """Return the start of the input topic's id, for the header invar.epoch."""
    admin = AdminClient({"bootstrap.servers": args.brokers, "enable.metrics.push": False})
    (topic,) = admin.describe_topics(TopicCollection([args.input_topic])).values()
    return f"{topic.result().topic_id.get_most_significant_bits() >> 32 & 0xFFFFFFFF:08x}"


class Layout:
    """Where the operator lies in a message. Arrow is read once, and later messages are only compared with it.

    The operator is corrected in a copy of the message, so no Arrow is written. That copy and the report are
    used again for the next message, so the caller hands them on at once.
    """

    def __init__(self, value: bytes) -> None:
        buffer = pa.py_buffer(value)
        column = pa.ipc.open_stream(buffer).read_next_batch().column("operator")
        rows, cols = column.type.shape
        values = column.storage.values
        if len(values) != rows * cols or values.null_count or values.type != pa.float64():
            raise ValueError("expected one float64 operator")
        start = values.buffers()[1].address - buffer.address
        self.head, self.tail = value[:start], value[start + 8 * rows * cols :]
        room = np.empty(len(value) + 64, np.uint8)
        self.message = room[-(room.ctypes.data + start) % 64 :][: len(value)]  # aligns the operator
        self.bytes = self.message.data
        self.flat = np.frombuffer(self.message, np.float64, rows * cols, start)
        self.transposed, self.ones = self.flat.reshape(rows, cols).T, np.ones(rows)
        self.sums, self.share, self.scale = np.empty(cols), -1 / rows, rows**-0.5
        self.invariant = {"before": 0.0, "after": 0.0}
        self.report = start_report("", b"") | {
            "status": "corrected",
            "rows": rows,
            "cols": cols,
            **dict.fromkeys(["violation_before", "violation_after", "change", "relative_change"]),
            "change_rank": 1,
            "invariants": [self.invariant],
            "warnings": [],
        }

    def correct(self, position: str, key: bytes, value: bytes) -> bytes:
        """Leave the corrected value in self.message, and return its report."""
        self.bytes[:] = value
        flat, x, ones, sums, report = self.flat, self.transposed, self.ones, self.sums, self.report
        norm = sqrt(ddot(flat, flat))
        if not isfinite(norm):
            raise ValueError("the operator is not finite")
        # Arguments go by position, which f2py parses faster.
        dgemv(1.0, x, ones, 0.0, sums, 0, 1, 0, 1, 0, 1)
        report["violation_before"] = self.invariant["before"] = before = sqrt(ddot(sums, sums))
        dger(self.share, sums, ones, 1, 1, x, 1, 1, 1)
        dgemv(1.0, x, ones, 0.0, sums, 0, 1, 0, 1, 0, 1)
        report["violation_after"] = self.invariant["after"] = sqrt(ddot(sums, sums))
        report["change"] = change = before * self.scale
        report["relative_change"] = change / norm
        report["id"], report["model"] = position, key.decode()
        return orjson.dumps(report)


layouts: dict[int, Layout] = {}
"""By the length of the message."""


def start_report(position: str, key: bytes) -> dict[str, Any]:
    return {"version": 1, "id": position, "row": 0, "model": key.decode(), "projector": APPLIED[1].decode()}


def answer(ids: Headers, key: bytes, value: bytes, headers: Headers) -> tuple[bool, Any, Headers, bytes]:
    """Return whether it was corrected, the value and headers of the output or dead letter, and a report.

    `ids` are the headers invar.id and invar.epoch.
    """
    position = ids[0][1]
    try:
        if ("projector", b"conserve") not in headers:
            raise ValueError("expected the header projector: conserve")
        layout = layouts.get(len(value))
        if not (layout and value.startswith(layout.head) and value.endswith(layout.tail)):
            layout = layouts[len(value)] = Layout(value)
        report = layout.correct(position, key, value)
    except (ValueError, KeyError, AttributeError, StopIteration, OSError, pa.ArrowException) as error:
        why = {"code": "bad_payload", "message": str(error)}
        report = orjson.dumps(start_report(position, key) | dict(status="rejected", warnings=[], error=why))
        cause = [(f"invar.error.{name}", text) for name, text in why.items()]
        return False, value, [*headers, *ids, *cause], report
    return True, layout.message, [*headers, *ids, APPLIED], report
