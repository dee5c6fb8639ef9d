"""What each part of the benchmark is given, what it yields, and how that is printed."""

import statistics
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Bench:
    binary: Path
    folder: Path
    """For scratch files."""
    smoke: bool
    """Only the agreement of the answers matters: do as little as shows it."""
    rounds: int


@dataclass(frozen=True)
class Target:
    at_least: float | None = None
    at_most: float | None = None

    def met(self, value: float) -> bool:
        return (self.at_least is None or value >= self.at_least) and (
            self.at_most is None or value <= self.at_most
        )


@dataclass(frozen=True)
class Row:
    work: str
    against: str
    ours: str
    theirs: str
    ratios: list[float]
    """One value for each round. The target is judged on their median."""
    target: Target | None = None
    unit: str = "x"
    note: str = ""

    @property
    def missed(self) -> bool:
        return self.target is not None and not self.target.met(statistics.median(self.ratios))

    def cells(self) -> list[str]:
        low, middle, high = (figure(f(self.ratios)) for f in (min, statistics.median, max))
        result = f"**{middle}{self.unit}**" + f" ({low} to {high})" * (low != high)
        goal = []
        if self.target is not None:
            bounds = {"≥": self.target.at_least, "≤": self.target.at_most}
            goal = [f"{sign} {bound:g}{self.unit}" for sign, bound in bounds.items() if bound is not None]
        goal += ["**missed**"] * self.missed
        work = "; ".join(filter(None, [self.work, self.note]))
        return [work, self.ours, self.against, self.theirs, result, ", ".join(goal)]


def figure(value: float) -> str:
    """Return a number with three significant digits and no exponent."""
    rounded = float(f"{value:.3g}")
    return f"{rounded:,.0f}" if abs(rounded) >= 100 else f"{rounded:g}"


def seconds(value: float) -> str:
    for unit, size in (("s", 1), ("ms", 1e-3), ("µs", 1e-6)):
        if value >= size:
            return f"{figure(value / size)} {unit}"
    return f"{figure(value * 1e9)} ns"


def markdown(rows: Iterable[Row]) -> str:
    head = ["work", "invar", "against", "its figure", "result (range)", "target"]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in [head, ["---"] * 6, *map(Row.cells, rows)])
