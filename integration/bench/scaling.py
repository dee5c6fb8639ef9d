"""Ten times the backlog, and two workers, by the wall clock"""

from collections.abc import Iterator

from . import rig
from .table import Bench, Row, versus
from .timing import each
from .workload import Workload


def backlog(bench: Bench) -> Iterator[Row]:
    count, load = 5 if bench.smoke else 4_000, Workload(64)
    with rig.race(bench, rig.invar(bench)) as short, rig.race(bench, rig.invar(bench)) as long:
        for turn in range(0 if bench.smoke else -1, bench.rounds):
            short.round(load, count, timed=turn >= 0)
            long.round(load, 10 * count, timed=turn >= 0)
        (one,), (ten,) = short.workers, long.workers
        work = f"`conserve`, n = 64, {10 * count:,} messages (peak {ten.peak_mib():.0f} MiB)"
        shorter = {f"{count:,} messages (peak {one.peak_mib():.0f} MiB)": each(one.wall, count)}
        yield versus(work, each(ten.wall, 10 * count), shorter, 1 / 1.1)


def workers(bench: Bench) -> Iterator[Row]:
    count = 12 if bench.smoke else 2_000
    with rig.race(bench, *(rig.invar(bench).with_flags(f"--workers={k}") for k in (2, 1))) as race:
        two, one = race.workers
        race.run(Workload(64, "psd"), count)
        for position, answer in two.answers.items():
            values = [r.value for r in answer]
            assert values == [r.value for r in one.answers[position]], f"the bytes of {position} differ"
        yield versus("`psd`, n = 64, two workers", each(two.wall, count), {"one": each(one.wall, count)})


def measure(bench: Bench) -> Iterator[Row]:
    yield from backlog(bench)
    yield from workers(bench)
