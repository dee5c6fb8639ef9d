"""Growth with the work, and one large operator on two cores"""

import os
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from harness.arrow import decode_stack, decode_table, encode_table

from . import blas
from .kernel import InPlace, typical
from .models import Case
from .table import Bench, Row
from .timing import interleave, ratios, timer


def dense(bench: Bench, small: Case, large: Case, work: str) -> Row:
    sources = [case.operators(1) for case in (small, large)]
    with (
        timer(bench, "conserve", small.spec, small.message(sources[0])) as less,
        timer(bench, "conserve", large.spec, large.message(sources[1])) as more,
    ):
        before, after = interleave(bench, 0.05, less, more)
        for case, source, invar in zip((small, large), sources, (less, more), strict=True):
            peer = InPlace(blas.with_scipy(case.constraints(), case.state == "row", source.dtype), source)
            peer.run()
            blas.check(
                source, decode_stack(invar.finish()), invar.report, peer.values, blas.as_report(peer.metrics)
            )
    against = f"n = {small.n}, m = {small.m}"
    work = f"{work}: n = {large.n}, m = {large.m}"
    return Row(work, against, typical(after), typical(before), ratios(after, before), unit="x the time")


def sparse_message(n: int) -> tuple[bytes, np.ndarray]:
    """Return a banded operator with five entries in each row, and its corrected values."""
    rng = np.random.default_rng(n)
    row = np.repeat(np.arange(n), 5)
    col = np.minimum(row, n - 5) + np.tile(np.arange(5), n)
    value = rng.standard_normal(len(row))
    parts = [pa.ListArray.from_arrays([0, len(x)], x) for x in (np.array([n, n]), row, col, value)]
    table = pa.table({"operator": pa.StructArray.from_arrays(parts, ["shape", "row", "col", "value"])})
    return encode_table(table), value - np.bincount(col, value)[col] / np.bincount(col)[col]


def sparse(bench: Bench, n: int) -> Row:
    spec = "conserve:keep=zeros"
    (small, first), (large, second) = sparse_message(n), sparse_message(10 * n)
    with timer(bench, "step", spec, small) as less, timer(bench, "step", spec, large) as more:
        before, after = interleave(bench, 0.05, less, more)
        for invar, want in ((less, first), (more, second)):
            got = decode_table(invar.finish())["operator"].chunk(0).field("value")[0].values
            np.testing.assert_allclose(got, want, rtol=0, atol=1e-13)
    work = f"ten times the entries of a sparse band, whole step: {len(second):,}"
    return Row(
        work, f"{len(first):,}", typical(after), typical(before), ratios(after, before), unit="x the time"
    )


def two_cores(bench: Bench, case: Case) -> Row:
    value = case.message(case.operators(1))
    with (
        timer(bench, "conserve", case.spec, value) as one,
        timer(bench, "conserve", case.spec, value, cores=2) as two,
    ):
        serial, parallel = interleave(bench, 0.1, one, two)
        if one.finish() != two.finish() or one.report != two.report:
            raise AssertionError("the answer depends on the number of cores")
    work = f"n = {case.n}, m = {case.m} on two cores"
    return Row(work, "one core", typical(parallel), typical(serial), ratios(serial, parallel))


def measure(bench: Bench) -> Iterator[Row]:
    if bench.smoke:
        yield dense(bench, Case(12, 2), Case(38, 2), "ten times the entries")
        yield sparse(bench, 2000)
        return
    for small, large in ((81, 256), (648, 2048)):
        yield dense(bench, Case(small), Case(large), "ten times the entries")
    yield dense(bench, Case(1024, 8), Case(1024, 80), "ten times the invariants")
    yield sparse(bench, 20_000)
    if (os.cpu_count() or 1) > 1:
        for m in (1, 8):
            yield two_cores(bench, Case(4096, m, data="gaussian"))
