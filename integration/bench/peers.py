"""A backlog on Kafka under `conserve`, beside Python workers"""

from collections.abc import Iterator

from . import rig
from .table import Bench, Row, versus
from .timing import each
from .workload import Workload

CASES = {8: (50_000, 6), 64: (8_000, 2.5), 256: (1_000, 2)}
"""By the number of states: the backlog, and the target."""


def measure(bench: Bench) -> Iterator[Row]:
    programs = [
        rig.invar(bench),
        rig.python("Python on confluent-kafka", "confluent"),
        rig.python("Quix Streams", "quix"),
    ]
    with rig.race(bench, *programs) as race:
        ours, *peers = race.workers
        for n, (count, target) in CASES.items():
            count = 12 if bench.smoke else count
            race.run(Workload(n), count)
            theirs = {peer.program.name: each(peer.cpu, count) for peer in peers}
            yield versus(f"n = {n}, in the worker's CPU time", each(ours.cpu, count), theirs, target)
            theirs = {peer.program.name: each(peer.wall, count) for peer in peers}
            yield versus(f"n = {n}, by the wall clock", each(ours.wall, count), theirs)
