"""The records of the metrics topic."""

import json
from dataclasses import dataclass
from typing import Any

from . import _view
from ._errors import InvarError


@dataclass(frozen=True)
class Note:
    """A warning, or the cause of a rejection."""

    code: str
    message: str


@dataclass(frozen=True)
class Invariant:
    """The violation of one invariant."""

    before: float
    after: float
    name: str | None = None


@dataclass(frozen=True)
class CatalogEntry:
    """The entry of the catalogue that was applied."""

    name: str
    digest: str


@dataclass(frozen=True)
class Stability:
    """What `stable` proved: the spectral radius or abscissa, the margin, and the bound on growth."""

    before: float
    after: float
    margin: float
    growth: float


@dataclass(frozen=True, kw_only=True)
class Report:
    """What was done to one operator, or why a message was rejected. Absent fields are None or ()."""

    version: int
    id: str
    row: int
    model: str
    projector: str
    status: str
    catalog: CatalogEntry | None = None
    rows: int | None = None
    cols: int | None = None
    violation_before: float | None = None
    violation_after: float | None = None
    change: float | None = None
    relative_change: float | None = None
    fit_change: float | None = None
    stability: Stability | None = None
    change_rank: int | None = None
    invariants: tuple[Invariant, ...] = ()
    iterations: int | None = None
    optimality: float | None = None
    eigenvalues_before: tuple[complex, ...] = ()
    eigenvalues_after: tuple[complex, ...] = ()
    truncated: bool = False
    warnings: tuple[Note, ...] = ()
    error: Note | None = None

    def _repr_html_(self) -> str:
        return _view.html(self)


def parse_report(value: bytes | str) -> Report:
    """Parse a record of the metrics topic, or a line of `invar project --json`."""
    try:
        found = json.loads(value)
        if found["version"] != 1:
            raise ValueError(f"its version is {found['version']}; update this package")
        for key, kind in {"catalog": CatalogEntry, "error": Note, "stability": Stability}.items():
            found[key] = _build(kind, found[key]) if found.get(key) else None
        for key, element in {"invariants": Invariant, "warnings": Note}.items():
            found[key] = tuple(_build(element, item) for item in found.get(key, ()))
        for key in ("eigenvalues_before", "eigenvalues_after"):
            found[key] = tuple(complex(*pair) for pair in found.get(key, ()))
        report: Report = _build(Report, found)
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InvarError(f"{value!r:.80} is not a report of invar: {error!r}") from error
    return report


def _build(kind: Any, found: dict[str, Any]) -> Any:
    return kind(**{name: value for name, value in found.items() if name in kind.__dataclass_fields__})
