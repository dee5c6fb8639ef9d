"""Keys and headers, in the shapes that Kafka clients take and give."""

import hashlib
from collections.abc import Iterable, Mapping
from typing import Any, TypedDict

import numpy as np

from . import _repeat
from ._errors import InvarError
from ._inputs import SETTINGS
from ._store import Store

Headers = Mapping[str, bytes | str | None] | Iterable[tuple[str, bytes | str | None]] | None

# Clients refuse a message above 1,000,000 bytes unless told otherwise, and invar adds headers.
_MAX_BYTES = 990_000


class Message(TypedDict):
    """The keywords of `produce` in confluent-kafka, and of `send` in kafka-python and aiokafka."""

    key: bytes
    value: bytes
    headers: list[tuple[str, bytes]]


def headers(projector: str, **options: str | float | bool) -> list[tuple[str, bytes]]:
    """Return the headers that ask for a projector.

    headers("conserve", time="discrete", max_change=0.1) asks for "conserve:time=discrete,max-change=0.1".
    The service judges the spec, since it may know kinds and catalogue entries of its own.
    """
    kinds, _, given = projector.partition(":")
    if not kinds.strip():
        raise InvarError(f"the projector {projector!r} names no kind; give one such as 'conserve'")
    settings = [given] if given.strip() else []
    for name, value in options.items():
        text = str(value).lower() if isinstance(value, bool | np.bool_) else str(value)
        settings.append(f"{name.replace('_', '-')}={text}")
    return [("projector", (f"{kinds}:{','.join(settings)}" if settings else kinds).encode())]


def message(
    model: str | bytes,
    operator: Any,
    projector: str,
    *,
    store: Store | None = None,
    max_bytes: int = _MAX_BYTES,
    **inputs: Any,
) -> Message:
    """Return a message for `producer.produce("operators", **message(...))`.

    `operator` and `inputs` are the arguments of `encode`; or `operator` is a value that is encoded already.
    A message above `max_bytes` has its value put into `store` first, and is an error without one.
    """
    key = model.encode() if isinstance(model, str) else model
    projector, value = spec_and_value(operator, projector, inputs)
    pairs = headers(projector)
    size = len(key) + len(value) + len(pairs[0][1])
    if size > max_bytes:
        if store is None:
            raise InvarError(
                f"the message has {size} bytes, above max_bytes={max_bytes}; pass store=Store(...), or raise"
                " max_bytes along with the limits of your producer and topics"
            )
        digest = hashlib.sha256(value).hexdigest()
        store.put(f"{digest}.arrow", value)
        value = b""
        pairs += [("invar.ref", f"{digest}.arrow".encode()), ("invar.sha256", digest.encode())]
    return Message(key=key, value=value, headers=pairs)


def spec_and_value(operator: Any, projector: str, inputs: Mapping[str, Any]) -> tuple[str, bytes]:
    """Return the spec with the options that the inputs ask for, and the encoded value."""
    if isinstance(operator, bytes) and inputs:
        raise InvarError(
            f"the value is encoded already, so {', '.join(inputs)} cannot be added; encode them too"
        )
    value = operator if isinstance(operator, bytes) else _repeat.encode(operator, inputs)
    for name, (option, choice) in SETTINGS.items():
        given = "".join(projector.partition(":")[2].lower().split())
        if inputs.get(name) is not None and f",{option}=" not in f",{given}":
            projector = headers(projector, **{option: choice})[0][1].decode()
    return projector, value


def header(headers: Headers, name: str) -> str | None:
    """Return the last header called `name`, such as "invar.id" or "invar.error.message", or None."""
    pairs = headers.items() if isinstance(headers, Mapping) else headers or ()
    value = dict(pairs).get(name)
    return value.decode(errors="replace") if isinstance(value, bytes) else value


def payload(value: bytes | None, headers: Headers, store: Store | None = None) -> bytes | None:
    """Return a message's value: its own, or the stored object that it refers to, checked against its hash."""
    found = dict(headers or ())
    name, digest = header(found, "invar.ref"), header(found, "invar.sha256") or ""
    if name is None:
        return value
    if store is None:
        raise InvarError(f"the value is the stored object {name!r}; pass the Store that invar uses")
    stored = store.get(name)
    if hashlib.sha256(stored).hexdigest() != digest.lower():
        raise InvarError(f"the stored object {name!r} was altered: its SHA-256 is not {digest!r}")
    return stored
