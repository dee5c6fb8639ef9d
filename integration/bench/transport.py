"""A backlog on Kafka, by the wall clock"""

from collections.abc import Iterator

from harness.service import MODES

from . import rig
from .table import Bench, Row, versus
from .timing import each
from .workload import Workload


def measure(bench: Bench) -> Iterator[Row]:
    pair, count = (rig.invar(bench), rig.passthrough(bench)), 100 if bench.smoke else 200_000
    with rig.race(bench, *(p.with_flags(*flags) for flags in MODES.values() for p in pair)) as race:
        race.run(Workload(8), count)
        for mode, ours, echo in zip(MODES, race.workers[::2], race.workers[1::2], strict=True):
            theirs = {"pass-through": each(echo.wall, count)}
            yield versus(f"`conserve`, n = 8, {mode}", each(ours.wall, count), theirs, 0.85)
