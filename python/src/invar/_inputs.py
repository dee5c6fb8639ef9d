"""The table of inputs. Do not edit: "go generate ./internal/inputs" writes it."""

INPUTS: list[str] = [
    "constraints",
    "target",
    "sigma",
    "equilibria",
]
ALWAYS: list[str] = [
    "constraints",
    "target",
    "sigma",
    "equilibria",
]
SCALAR: list[str] = []
SETTINGS: dict[str, tuple[str, str]] = {}
