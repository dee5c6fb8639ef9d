"""Reports and results as text, and as HTML for notebooks."""

from collections.abc import Iterable
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np

from ._factors import Factors

if TYPE_CHECKING:
    from ._report import Report

_SHOWN = 8  # rows, columns and invariants


def text(report: "Report") -> str:
    figures = "".join(f"; {name} {value}" for name, value in _figures(report))
    return f"{report.status} by {report.projector}{figures}"


def html(report: "Report", operator: Any = None) -> str:
    parts = [f"<p><b>{escape(report.status)}</b> by <code>{escape(report.projector)}</code></p>"]
    parts.append(_table(_figures(report)))
    for note in (*report.warnings, *filter(None, [report.error])):
        parts.append(f"<p>&#9888; <b>{escape(note.code)}</b>: {escape(note.message)}</p>")
    if operator is not None:
        parts.append(_corner(operator))
    return f"<div>{''.join(parts)}</div>"


def _figures(report: "Report") -> list[tuple[str, str]]:
    found = [("shape", f"{report.rows} x {report.cols}")] if report.rows else []
    if report.violation_before is not None:
        found.append(("violation", f"{report.violation_before:.3g} to {report.violation_after:.3g}"))
        found += [(i.name, f"{i.before:.3g} to {i.after:.3g}") for i in report.invariants[:_SHOWN] if i.name]
        found.append(("change", _percent(report.relative_change or 0)))
    if report.fit_change is not None:
        found.append(("change of the fit", _percent(report.fit_change)))
    if proved := report.stability:
        name = "spectral radius" if "time=discrete" in report.projector else "spectral abscissa"
        found.append((name, f"{proved.before:.7g} to {proved.after:.7g}"))
        found.append(("growth", f"at most {proved.growth:.3g} times"))
    return found


def _percent(fraction: float) -> str:
    return f"{100 * fraction:.3g}%"


def _corner(operator: Any) -> str:
    """Return the first rows and columns, without forming a large matrix."""
    labelled = (operator.left, operator.right) if isinstance(operator, Factors) else (operator, operator)
    if isinstance(operator, Factors):
        corner = np.asarray(operator.left)[:_SHOWN] @ np.asarray(operator.right)[:, :_SHOWN]
    elif hasattr(operator, "tocoo"):
        corner = operator[:_SHOWN, :_SHOWN].toarray()
    else:
        corner = np.asarray(operator)[:_SHOWN, :_SHOWN]
    rows = getattr(labelled[0], "index", range(len(corner)))[:_SHOWN]
    cols = getattr(labelled[1], "columns", range(corner.shape[1]))[:_SHOWN]
    lines = [[row, *(f"{x:.4g}" for x in values)] for row, values in zip(rows, corner, strict=True)]
    cut = corner.shape != tuple(operator.shape)
    note = f"<p>The first {len(corner)} rows and {corner.shape[1]} columns.</p>" if cut else ""
    return _table(lines, head=["", *cols]) + note


def _table(lines: Iterable[Iterable[Any]], head: Iterable[Any] = ()) -> str:
    def cells(tag: str, values: Iterable[Any]) -> str:
        return "".join(f"<{tag}>{escape(str(value))}</{tag}>" for value in values)

    rows = [cells("th", head), *(cells("th", [name]) + cells("td", values) for name, *values in lines)]
    return f"<table>{''.join(f'<tr>{row}</tr>' for row in rows if row)}</table>"
