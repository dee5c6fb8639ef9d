INPUTS: list[str]
ALWAYS: list[str]
SCALAR: list[str]
SETTINGS: dict[str, tuple[str, str]]
