"""Golden copies of what a release stored, each with its contents as other people's libraries read them."""

import base64
import json
import shutil
from pathlib import Path
from typing import Any

from harness.arrow import decode
from harness.client import Record

from .usage import SMALL, Usage


def keep_broker(usage: Usage, target: Path) -> None:
    """Keep the data folders, for internal/broker. An archive, unlike git, holds empty folders too."""
    for end in ("closed", "killed"):
        shutil.make_archive(str(target / end), "zip", usage.folder / end)
    topics = {name: [_record(r) for r in records] for name, records in usage.records.items()}
    _write(target / "contents.json", {"topics": topics, "groups": usage.groups})


def keep_store(usage: Usage, target: Path) -> None:
    """Keep the store and the message that refers to it, for pipeline/store."""
    shutil.copytree(usage.folder / "store", target / "store")
    (record,) = usage.records[SMALL.output]
    operator = decode((target / "store" / record.header("invar.ref")).read_bytes())
    _write(target / "contents.json", {"message": _record(record), "operator": operator.tolist()})


def _record(r: Record) -> dict[str, Any]:
    def text(value: bytes | None) -> str | None:
        return None if value is None else base64.b64encode(value).decode()  # as Go reads []byte

    headers = [{"key": key, "value": text(value)} for key, value in r.headers]
    place = dict(partition=r.partition, offset=r.offset, timestamp=r.timestamp)
    return place | dict(key=text(r.key), value=text(r.value), headers=headers)


def _write(path: Path, contents: Any) -> None:
    path.write_text(json.dumps(contents) + "\n")
