"""What the Python workers share: flags, client settings, and the answer to one message."""

import argparse
import math
from functools import lru_cache
from typing import Any

import numpy as np
import orjson
import pyarrow as pa
from scipy.linalg.blas import ddot, dger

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

APPLIED = "conserve:state=column,time=continuous"


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser()
    for name in ("brokers", "group", "input-topic", "output-topic", "metrics-topic", "dead-letter-topic"):
        parser.add_argument(f"--{name}", required=True)
    parser.add_argument("--session-timeout", type=lambda s: int(s.removesuffix("s")), required=True)
    return parser.parse_args()


@lru_cache(maxsize=64)
def factorise(states: int) -> tuple[np.ndarray, float]:
    """Return Q and R of the one invariant, the sum of the states."""
    q, r = np.linalg.qr(np.ones((states, 1)))
    return q[:, 0].copy(), abs(float(r[0, 0]))


def correct(value: bytes) -> tuple[np.ndarray, dict[str, Any]]:
    """Return the corrected message and its measurements.

    The matrix is corrected where it lies in a copy of the message, so no Arrow is written.
    """
    message = np.frombuffer(value, np.uint8).copy()
    buffer = pa.py_buffer(message)
    column = pa.ipc.open_stream(buffer).read_next_batch().column("operator")
    rows, cols = column.type.shape
    values = column.storage.values
    if len(values) != rows * cols or values.null_count or values.type != pa.float64():
        raise ValueError("expected one float64 operator")
    flat = np.frombuffer(message, np.float64, rows * cols, values.buffers()[1].address - buffer.address)
    a = flat.reshape(rows, cols)

    norm = math.sqrt(ddot(flat, flat))
    if not math.isfinite(norm):
        raise ValueError("the operator is not finite")
    q, r = factorise(rows)
    excess = q.dot(a)
    dger(-1.0, excess, q, a=a.T, overwrite_a=True)
    left = q.dot(a)
    change = math.sqrt(ddot(excess, excess))
    before, after = r * change, r * math.sqrt(ddot(left, left))
    return message, {
        "status": "corrected",
        "rows": rows,
        "cols": cols,
        "violation_before": before,
        "violation_after": after,
        "change": change,
        "relative_change": change / norm,
        "change_rank": 1,
        "invariants": [{"before": before, "after": after}],
    }


def answer(position: str, key: bytes, value: bytes, headers: Headers) -> tuple[bool, Any, Headers, bytes]:
    """Return whether it was corrected, the value and headers of the output or dead letter, and a report."""
    report = {"version": 1, "id": position, "row": 0, "model": key.decode(), "projector": APPLIED}
    try:
        if ("projector", b"conserve") not in headers:
            raise ValueError("expected the header projector: conserve")
        corrected, measurements = correct(value)
    except (ValueError, KeyError, AttributeError, StopIteration, pa.ArrowException) as error:
        report.update(status="rejected", warnings=[], error={"code": "bad_payload", "message": str(error)})
        cause = [("invar.error.code", "bad_payload"), ("invar.error.message", str(error))]
        return False, value, [*headers, ("invar.id", position), *cause], orjson.dumps(report)
    report.update(measurements, warnings=[])
    headers = [*headers, ("invar.id", position), ("invar.projector", APPLIED)]
    return True, corrected, headers, orjson.dumps(report)
