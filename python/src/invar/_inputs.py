"""The table of inputs. Do not edit: "go generate ./internal/inputs" writes it."""

INPUTS: list[str] = [
    "constraints",
    "target",
    "sigma",
    "equilibria",
    "gram",
    "snapshots",
    "counts",
    "minimum",
    "maximum",
    "equalities",
    "inequalities",
]
ALWAYS: list[str] = [
    "constraints",
    "target",
    "sigma",
    "equilibria",
]
SCALAR: list[str] = [
    "minimum",
    "maximum",
]
SETTINGS: dict[str, tuple[str, str]] = {
    "gram": ("metric", "data"),
    "snapshots": ("metric", "data"),
    "counts": ("metric", "likelihood"),
}
