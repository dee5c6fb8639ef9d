"""A backlog on Kafka, in operators per second of wall clock."""

from collections.abc import Iterator

from harness.service import MODES

from . import rig
from .table import Bench, Row, Target, figure
from .workload import Workload

BACKLOGS = {8: 200_000, 64: 15_000, 256: 1_000}


def measure(bench: Bench) -> Iterator[Row]:
    pair = rig.invar(bench), rig.passthrough(bench)
    with rig.race(bench, *(p.with_flags(*flags) for flags in MODES.values() for p in pair)) as race:
        for n, count in ({8: 100} if bench.smoke else BACKLOGS).items():
            race.run(Workload(n), count)
            for mode, ours, echo in zip(MODES, race.workers[::2], race.workers[1::2], strict=True):
                rates = (figure(rig.rate(count, w.wall)) for w in (ours, echo))
                shares = [100 * q for q in rig.quotients(echo.wall, ours.wall)]
                yield Row(f"n = {n}, {mode}", "pass-through", *rates, shares, Target(at_least=85), "%")
