"""Small arrays to Arrow and back, for calls that repeat.

At a few states pyarrow takes longer than the correction. Values with the same shapes differ only in their
numbers, so pyarrow handles the first of each sort, and the others use the places that it found.
"""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa

from . import _decode, _encode
from ._inputs import INPUTS

_SMALL = 1 << 16  # bytes
_SORTS = 64

# By the length of a value: all that precedes its operator's numbers, and an operator like it.
_decoded: dict[int, tuple[bytes, Any]] = {}


def encode(operator: Any, inputs: Mapping[str, Any]) -> bytes:
    """Return what `invar.encode` does."""
    arrays = {**inputs, "operator": operator}
    if not all(name in INPUTS for name in inputs) or not all(map(_is_plain, arrays.values())):
        return _encode.encode(operator, **inputs)
    blank, starts = _blank(tuple((name, a.shape, a.dtype) for name, a in arrays.items()))
    value = bytearray(blank)
    for start, a in zip(starts, arrays.values(), strict=True):
        value[start : start + a.nbytes] = a.tobytes()
    return bytes(value)


def decode(value: bytes, like: Any) -> Any:
    """Return what `decode_like` does, for a value that the binary wrote."""
    if not _is_plain(like) or len(value) > 2 * _SMALL:
        return _decode.decode_like(value, like)
    if (known := _decoded.get(len(value))) and value.startswith(known[0]):
        head, first = known
        return np.frombuffer(value, first.dtype, first.size, len(head)).reshape(first.shape).copy()
    operator = _decode.decode(value)
    if len(_decoded) >= _SORTS:
        _decoded.clear()
    _decoded[len(value)] = value[: _starts(value, ["operator"])[0]], np.empty_like(operator)
    return operator


def _is_plain(a: Any) -> bool:
    return type(a) is np.ndarray and a.dtype.str in ("<f8", "<f4") and a.ndim <= 2 and a.nbytes <= _SMALL


@lru_cache(_SORTS)
def _blank(columns: tuple[tuple[str, tuple[int, ...], Any], ...]) -> tuple[bytes, list[int]]:
    zeros: dict[str, Any] = {name: np.zeros(shape, dtype) for name, shape, dtype in columns}
    value = _encode.encode(**zeros)
    return value, _starts(value, list(zeros))


def _starts(value: bytes, names: list[str]) -> list[int]:
    """Return where the numbers of each column begin. pyarrow reads them in place, so their address tells."""
    buffer = pa.py_buffer(value)
    batch = pa.ipc.open_stream(buffer).read_next_batch()
    starts = [batch[name].buffers()[-1].address - buffer.address for name in names]
    assert all(0 < start < len(value) for start in starts), "pyarrow copied the value"
    return starts
