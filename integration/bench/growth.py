"""Ten times the entries, in time per entry"""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from harness.arrow import decode_table, encode_table

from .table import Bench, Row, versus
from .timing import each, interleave, one_core, timer


def sparse_message(n: int) -> tuple[bytes, np.ndarray]:
    """Return a banded operator with five entries in each row, and its corrected values."""
    rng = np.random.default_rng(n)
    row = np.repeat(np.arange(n), 5)
    col = np.minimum(row, n - 5) + np.tile(np.arange(5), n)
    value = rng.standard_normal(len(row))
    parts = [pa.ListArray.from_arrays([0, len(x)], x) for x in (np.array([n, n]), row, col, value)]
    table = pa.table({"operator": pa.StructArray.from_arrays(parts, ["shape", "row", "col", "value"])})
    return encode_table(table), value - np.bincount(col, value)[col] / np.bincount(col)[col]


def measure(bench: Bench) -> Iterator[Row]:
    spec, n = "conserve:keep=zeros", 200 if bench.smoke else 20_000
    (small, first), (large, second) = sparse_message(n), sparse_message(10 * n)
    with (
        one_core(bench),
        timer(bench, "step", spec, small) as less,
        timer(bench, "step", spec, large) as more,
    ):
        before, after = interleave(bench, 0.15, less, more)
        for invar, want in ((less, first), (more, second)):
            got = decode_table(invar.finish())["operator"].chunk(0).field("value")[0].values
            np.testing.assert_allclose(got, want, rtol=0, atol=1e-13)
    shorter = {f"{len(first):,} entries": each(before, len(first))}
    yield versus(f"`{spec}`, sparse, {len(second):,} entries", each(after, len(second)), shorter, 1 / 1.1)
