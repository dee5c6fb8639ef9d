"""A backlog on Kafka, in operators per CPU-second of the worker."""

from collections.abc import Iterator

from . import rig
from .table import Bench, Row, Target, figure
from .workload import Workload

CASES = {8: (30_000, 5), 64: (8_000, 3), 256: (1_000, 2)}
"""By the number of states: the backlog, and the target."""


def measure(bench: Bench) -> Iterator[Row]:
    programs = [
        rig.invar(bench),
        rig.python("Python worker", "confluent"),
        rig.python("Quix Streams", "quix"),
    ]
    with rig.race(bench, *programs) as race:
        ours, *peers = race.workers
        for n, (count, target) in CASES.items():
            count = 12 if bench.smoke else count
            race.run(Workload(n), count)
            for peer in peers:
                rates = (figure(rig.rate(count, w.cpu)) for w in (ours, peer))
                ratios = rig.quotients(peer.cpu, ours.cpu)
                yield Row(f"n = {n}", peer.program.name, *rates, ratios, Target(at_least=target))
