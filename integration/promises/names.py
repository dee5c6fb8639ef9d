"""The names that scripts and dashboards rely on, as a binary shows them.

Each is one line that states one fact, so a removal or a change loses a line, and an addition loses none.
"""

import re
import socket
import tempfile
from collections.abc import Iterator
from contextlib import chdir, closing
from pathlib import Path
from typing import Any

from harness.invar import Invar

from .usage import DEFAULT, SMALL, Usage

FLAG = re.compile(r"^ +(?:(-\w), )?(--[\w-]+)(?: (\S+))?  +(.*)$", re.MULTILINE)


def names(binary: Path, usage: Usage) -> set[str]:
    with closing(Invar(binary, usage.folder)) as invar:
        found = {*_command(invar, []), *_specs(invar.call("projectors").stdout)}
    return found | {*_messages(usage), *_http(usage), *_fields("replay-summary", usage.replay_summary)}


def lost(released: Path, current: set[str]) -> list[str]:
    """Return the lines of a release's list that are no longer true."""
    return [line for line in released.read_text().splitlines() if line not in current]


def unseen(source: Path, current: set[str]) -> set[str]:
    """Return the headers and report fields that package pipeline declares, but that `use` did not show."""
    code = "".join(f.read_text() for f in source.glob("pipeline/*.go") if not f.name.endswith("_test.go"))
    headers = set(re.findall(r'\bHeader[A-Z]\w* += "([^"]+)"', code))
    fields = set(re.findall(r'`json:"(\w+)', code))
    headers -= {line.split()[2] for line in current if line.startswith("header ")}
    fields -= {line.split()[1].rpartition(".")[2] for line in current if line.startswith("field report.")}
    return headers | fields


def _section(text: str, title: str) -> list[list[str]]:
    """Return the words of each line in the paragraph that follows a title."""
    paragraph = text.partition(f"{title}:\n")[2].partition("\n\n")[0]
    return [line.split() for line in paragraph.splitlines()]


def _command(invar: Invar, words: list[str]) -> Iterator[str]:
    command, text = " ".join(["invar", *words]), invar.call(*words, "--help").stdout
    yield f"command {command}"
    variables = {}
    for shorthand, flag, value, meaning in FLAG.findall(text.partition("Flags:\n")[2]):
        start = f"flag {command} {flag}"
        yield f"{start} takes {'a' if value else 'no'} value"
        if shorthand:
            yield f"{start} has the shorthand {shorthand}"
        if "|" in value:
            yield from (f"{start} accepts {choice}" for choice in value.split("|"))
        if default := re.search(r"\(default ([^)]*)\)$", meaning):
            yield f"{start} defaults to {default[1]}"
        yield from (f"{start} can be replaced by {name}" for name in re.findall(r"set (INVAR_\w+)", meaning))
        variables["INVAR_" + flag[2:].upper().replace("-", "_")] = start
    subcommands = _section(text, "Available Commands")
    for name, *_ in subcommands:
        if name not in ("help", "completion"):  # cobra's own
            yield from _command(invar, [*words, name])
    if not subcommands:
        arguments = ["absent.csv"] if re.search(r"Usage:\n.* FILE\.\.\.", text) else []
        for name in _variables_read(invar, [*words, *arguments], list(variables)):
            yield f"{variables[name]} is read from {name}"


def _variables_read(invar: Invar, args: list[str], variables: list[str]) -> list[str]:
    """Return the variables that a command refuses by name when all hold a wrong value.

    Flags that take any text refuse none, but they get their variables by the same rule.
    """
    # Those flags include addresses and files, so the value is a port of ours on which nothing listens.
    with socket.socket() as held, tempfile.TemporaryDirectory() as folder, chdir(folder):
        held.bind(("127.0.0.1", 0))
        wrong = f"127.0.0.1:{held.getsockname()[1]}"
        complaint = invar.call(*args, env=dict.fromkeys(variables, wrong)).stderr
    return [name for name in variables if f"{name}:" in complaint]


def _specs(listing: str) -> Iterator[str]:
    yield from (f"kind {name}" for name, *_ in _section(listing, "Kinds"))
    for option, *_ in _section(listing, "Options"):
        name, _, values = option.partition("=")
        yield f"option {name}"
        yield from (f"option {name} accepts {value}" for value in values.split("|") if value.islower())


def _messages(usage: Usage) -> Iterator[str]:
    for topics in (DEFAULT, SMALL):
        for role, topic in {
            "output": topics.output,
            "report": topics.metrics,
            "dead-letter": topics.dead,
        }.items():
            for record in usage.records[topic]:
                yield from (f"header {role} {name}" for name, _ in record.headers)
                if role == "report":
                    yield from _fields("report", record.json())


def _fields(path: str, value: Any) -> Iterator[str]:
    types = {dict: "object", list: "list", str: "string", bool: "boolean", int: "number", float: "number"}
    yield f"field {path} {types.get(type(value), 'null')}"
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _fields(f"{path}.{key}", item)
    elif isinstance(value, list):
        for item in value:
            yield from _fields(f"{path}[]", item)


def _http(usage: Usage) -> Iterator[str]:
    yield from (f"route GET {path}" for path in usage.pages)
    page = usage.pages["/metrics"]
    for name, kind in re.findall(r"^# TYPE (invar_\w+) (\w+)$", page, re.MULTILINE):
        yield f"metric {name} is a {kind}"
    for name, labels in re.findall(r"^(invar_\w+)\{(.*)\} ", page, re.MULTILINE):
        for label, value in re.findall(r'(\w+)="([^"]*)"', labels):
            yield f"metric {name} has {label}" + ("" if label.endswith("version") else f"={value}")
