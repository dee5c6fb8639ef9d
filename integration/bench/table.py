"""What each part of the benchmark is given, what it yields, and how that is printed."""

import statistics
from collections.abc import Iterable, Sequence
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
    kinds: Sequence[str] = ()
    """If any are named, a part that goes through several kinds times these alone."""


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
    results: list[float]
    """One value for each round. The target is judged on their median."""
    target: Target | None = None
    unit: str = "x"
    """With "x", results are the peer's time over invar's, and with " ms more" a difference."""
    note: str = ""

    @property
    def missed(self) -> bool:
        return self.target is not None and not self.target.met(statistics.median(self.results))

    def verdict(self) -> str:
        """Return the median and the range of the rounds. A range that includes parity is no difference."""
        low, middle, high = (f(self.results) for f in (min, statistics.median, max))
        if self.unit not in ("x", " ms more"):
            said = figure(middle) + self.unit
        elif low <= (1 if self.unit == "x" else 0) <= high:
            return f"none ({figure(low)} to {figure(high)}{self.unit.removesuffix(' more')})"
        elif self.unit == "x" and middle < 1:
            said, low, high = f"{figure(1 / middle)}x slower", 1 / high, 1 / low
        elif self.unit == "x":
            said = f"{figure(middle)}x faster"
        elif middle < 0:
            said, low, high = f"{figure(-middle)} ms less", -high, -low
        else:
            said = f"{figure(middle)} ms more"
        return f"**{said}**" + f" ({figure(low)} to {figure(high)})" * (figure(low) != figure(high))

    def goal(self) -> str:
        if (t := self.target) is None:
            return ""
        if t.at_least is None:
            said = f"at most {t.at_most:g}{self.unit}"
        else:
            said = f"{t.at_least:g}x faster" if t.at_least >= 1 else f"at most {1 / t.at_least:.3g}x slower"
        return said + ", MISSED" * self.missed

    def cells(self) -> list[str]:
        work = "; ".join(filter(None, [self.work, self.note]))
        return [work, self.ours, self.against, self.theirs, self.verdict()]


def versus(work: str, ours: list[float], peers: dict[str, list[float]], speed: float | None = None) -> Row:
    """Compare invar's seconds in each round with the fastest peer's. It should be `speed` times as fast."""
    name = min(peers, key=lambda name: statistics.median(peers[name]))
    ratios = [theirs / mine for theirs, mine in zip(peers[name], ours, strict=True)]
    return Row(work, name, typical(ours), typical(peers[name]), ratios, Target(speed) if speed else None)


def typical(times: list[float]) -> str:
    return seconds(statistics.median(times))


def figure(value: float) -> str:
    """Return a number with three significant digits and no exponent."""
    rounded = float(f"{value:.3g}")
    return f"{rounded:,.0f}" if abs(rounded) >= 100 else f"{rounded:g}"


def seconds(value: float) -> str:
    for unit, size in (("s", 1), ("ms", 1e-3), ("µs", 1e-6)):
        if value >= size:
            return f"{figure(value / size)} {unit}"
    return f"{figure(value * 1e9)} ns"


HEAD = [["work", "invar", "against", "its time", "difference (range)"], ["---"] * 5]


def markdown(lines: Iterable[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)
