"""Growth on Kafka: ten times the backlog, and two workers."""

import statistics
from collections.abc import Iterator

from . import rig
from .table import Bench, Row, Target, figure, seconds
from .workload import Workload


def backlog(bench: Bench) -> Iterator[Row]:
    count, load = 5 if bench.smoke else 4_000, Workload(64)
    with rig.race(bench, rig.invar(bench)) as short, rig.race(bench, rig.invar(bench)) as long:
        for turn in range(0 if bench.smoke else -1, bench.rounds):
            short.round(load, count, timed=turn >= 0)
            long.round(load, 10 * count, timed=turn >= 0)
        (one,), (ten,) = short.workers, long.workers
        work, against = f"{10 * count:,} messages, n = 64", f"{count:,} messages"
        for name, a, b in (("CPU time", ten.cpu, one.cpu), ("wall clock", ten.wall, one.wall)):
            medians = (seconds(statistics.median(x)) for x in (a, b))
            yield Row(work, against, *medians, rig.quotients(a, b), Target(at_most=11), note=name)
        peaks = ten.peak_mib(), one.peak_mib()
        yield Row(work, against, *(f"{p:.0f} MiB" for p in peaks), [peaks[0] / peaks[1]], note="peak memory")


def workers(bench: Bench) -> Iterator[Row]:
    with rig.race(bench, *(rig.invar(bench).with_flags(f"--workers={k}") for k in (2, 1))) as race:
        two, one = race.workers
        for spec, count in (("conserve", 15_000), ("psd", 1_000)):
            count = 12 if bench.smoke else count
            race.run(Workload(64, spec), count)
            for position, answer in two.answers.items():
                values = [r.value for r in answer]
                assert values == [r.value for r in one.answers[position]], f"the bytes of {position} differ"
            rates = (f"{figure(rig.rate(count, w.wall))}/s" for w in (two, one))
            yield Row(
                f"`{spec}`, n = 64, two workers", "one worker", *rates, rig.quotients(one.wall, two.wall)
            )


def measure(bench: Bench) -> Iterator[Row]:
    yield from backlog(bench)
    yield from workers(bench)
