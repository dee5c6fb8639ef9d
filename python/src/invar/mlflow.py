"""From MLflow's model registry to a corrected operator. It needs the extra `invar-stream[mlflow]`.

`log_operator` stores an operator with its run, the command `invar-mlflow` has it corrected once its version
is tagged, and `load_operator` fetches the result. Only Arrow and JSON are read: no model is ever loaded.
"""

import argparse
import logging
import os
import posixpath
import signal
import sys
import tempfile
import time
import uuid
from collections.abc import Sequence
from pathlib import Path
from typing import Any

try:
    import mlflow
    from mlflow.exceptions import MlflowException
except ImportError as error:
    raise ImportError("invar.mlflow needs MLflow: pip install 'invar-stream[mlflow]'") from error

from ._client import Answer, Client, place_of
from ._decode import _table, decode, decode_all
from ._encode import encode
from ._errors import InvarError
from ._inputs import SETTINGS
from ._message import Message, header, spec_and_value
from ._report import parse_report
from ._result import Result, heed

__all__ = ["load_operator", "log_operator", "main"]

_ARTIFACT = "invar/operator.arrow"
_FIGURES = ("violation_before", "violation_after", "change", "relative_change", "fit_change")
_RESULTS = ("status", "id", "corrected", "report", "warnings", "error", *_FIGURES)
_TAG_LENGTH = 5000  # the most that every registry takes

_log = logging.getLogger("invar.mlflow")


def log_operator(
    operator: Any, *, run_id: str | None = None, artifact_file: str = _ARTIFACT, **inputs: Any
) -> None:
    """Log an operator and its inputs, the arguments of `invar.encode`, as an artifact of the active run.

    A version whose artifact has another name than the default says so in its tag `invar.artifact`.
    """
    if run_id is None:
        if (run := mlflow.active_run()) is None:
            raise InvarError("no run is active; call this inside `with mlflow.start_run():`, or give run_id")
        run_id = run.info.run_id
    _upload(mlflow.MlflowClient(), run_id, artifact_file, encode(operator, **inputs))


def load_operator(name: str, version: str | int) -> Result:
    """Return the corrected operator of a registered version, and its report.

    A rejection raises Rejected. A version that has no answer for its present spec raises InvarError.
    """
    registry = mlflow.MlflowClient()
    found = registry.get_model_version(name, str(version))
    tags, subject = found.tags, f"version {version} of {name!r}"
    if not _is_begun(tags) or tags["invar.status"] == "pending":
        raise InvarError(
            f"{subject} has no answer yet; check that it has the tag invar.projector, and invar-mlflow's log"
        )
    if tags["invar.status"] == "failed":
        raise InvarError(f"{subject} could not be sent: {tags.get('invar.error')}")

    def fetch(tag: str) -> bytes:
        return _download(registry, found.run_id, tags[tag].removeprefix(f"runs:/{found.run_id}/"))

    report = parse_report(fetch("invar.report"))
    heed(report)
    return Result(decode(fetch("invar.corrected")) if "invar.corrected" in tags else None, report)


def _is_begun(tags: dict[str, str]) -> bool:
    """Report whether the bridge's tags are about the version's present spec."""
    return "invar.status" in tags and tags.get("invar.requested") == tags.get("invar.projector")


def _split(path: str) -> tuple[str | None, str]:
    if "\\" in path or {"", ".", ".."}.intersection(path.split("/")):
        raise InvarError(f"{path!r} is no path inside a run; give one such as {_ARTIFACT!r}")
    folder, name = posixpath.split(path)
    return folder or None, name


def _upload(registry: Any, run_id: str, path: str, content: bytes) -> str:
    folder, name = _split(path)
    with tempfile.TemporaryDirectory() as temporary:
        Path(temporary, name).write_bytes(content)
        registry.log_artifact(run_id, os.path.join(temporary, name), folder)
    return f"runs:/{run_id}/{path}"


def _download(registry: Any, run_id: str, path: str) -> bytes:
    # A failed download does not tell a missing artifact from an outage.
    if not any(f.path == path and not f.is_dir for f in registry.list_artifacts(run_id, _split(path)[0])):
        raise InvarError(f"run {run_id} has no artifact {path}; log it with invar.mlflow.log_operator")
    with tempfile.TemporaryDirectory() as temporary:
        return Path(registry.download_artifacts(run_id, path, temporary)).read_bytes()


class _Bridge:
    """Keeps all its progress in the tags of the versions, and writes `invar.status` last."""

    def __init__(self, registry: Any, client: Client) -> None:
        self.registry, self.client = registry, client

    def run_once(self) -> bool:
        """Do every version that is due, oldest first. Report whether all of them went well."""
        well = True
        for version in sorted(self._due(), key=lambda v: (v.name, int(v.version))):
            try:
                status = self._correct(version)
                _log.info("%r version %s: %s", version.name, version.version, status)
            except (MlflowException, OSError, InvarError) as error:
                status = "pending"
                _log.error("%r version %s will be tried again: %s", version.name, version.version, error)
            well &= status in ("corrected", "unchanged", "audited")
        return well

    def _due(self) -> list[Any]:
        due, token = list[Any](), None
        while True:
            page = self.registry.search_model_versions("tags.`invar.projector` LIKE '%'", page_token=token)
            due += [v for v in page if not _is_begun(v.tags) or v.tags["invar.status"] == "pending"]
            if not (token := page.token):
                return due

    def _tag(self, version: Any, **tags: object) -> None:
        for name, value in tags.items():
            text = str(value)[:_TAG_LENGTH]
            self.registry.set_model_version_tag(version.name, version.version, f"invar.{name}", text)

    def _correct(self, version: Any) -> str:
        # The request is tagged before it is sent, and travels with the message. So after any crash, the
        # input topic tells whether it was sent.
        if _is_begun(version.tags) and (request := version.tags.get("invar.request")):
            records = self.client._records_of(version.name, self.client._input)
            if sent := [place_of(r) for r in records if header(r.headers(), "invar.request") == request]:
                return self._record(version, request, self.client._look_up(sent[0]))
        else:
            for tag in (f"invar.{name}" for name in _RESULTS):
                if tag in version.tags:
                    self.registry.delete_model_version_tag(version.name, version.version, tag)
            request = uuid.uuid4().hex
            self._tag(version, request=request, requested=version.tags["invar.projector"], status="pending")
        try:
            message = self._message(version)
        except (InvarError, MlflowException) as error:
            if isinstance(error, MlflowException) and error.error_code != "RESOURCE_DOES_NOT_EXIST":
                raise
            _log.error("%r version %s cannot be sent: %s", version.name, version.version, error)
            self._tag(version, error=error, status="failed")
            return "failed"
        message["headers"] += [
            ("invar.request", request.encode()),
            ("mlflow.version", str(version.version).encode()),
        ]
        return self._record(version, request, self.client._exchange(message))

    def _message(self, version: Any) -> Message:
        if not version.run_id:
            raise InvarError("the version has no run; register it from the run that logged its operator")
        value = _download(self.registry, version.run_id, version.tags.get("invar.artifact", _ARTIFACT))
        if (count := len(decode_all(value))) != 1:
            raise InvarError(f"the artifact holds {count} operators; log one for each version")
        # Inputs such as gram add to the spec, as they do in invar.project. Only their names matter here.
        present = {name: [0.0] for name in _table(value).column_names if name in SETTINGS}
        spec, _ = spec_and_value([[0.0]], version.tags["invar.projector"], present)
        return self.client._message(version.name, value, spec)

    def _record(self, version: Any, request: str, answer: Answer) -> str:
        if not answer.reports:
            raise InvarError("its report has expired; delete the tag invar.status to send it again")
        row, report = min(answer.reports.items())
        tags = {name: value for name in _FIGURES if (value := getattr(report, name)) is not None}
        files = {"report": ("report.json", answer.texts[row])}
        if report.error:
            tags["error"] = f"{report.error.code}: {report.error.message}"
        elif answer.value is not None:
            files["corrected"] = ("corrected.arrow", answer.value)
        for tag, (name, content) in files.items():
            tags[tag] = _upload(self.registry, version.run_id, f"invar/{request}/{name}", content)
        if report.warnings:
            tags["warnings"] = ",".join(note.code for note in report.warnings)
        self._tag(version, **tags, id=report.id, status=report.status)
        return report.status


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="invar-mlflow",
        description="Correct each registered version that has the tag invar.projector, through Kafka.",
        epilog="MLFLOW_TRACKING_URI names the MLflow server. A flag with a value can be set as INVAR_<FLAG>.",
    )

    def flag(name: str, default: str | None, text: str, **more: Any) -> None:
        default = os.environ.get("INVAR_" + name.upper().replace("-", "_")) or default
        text += " (default: %(default)s)" if default else ""
        parser.add_argument(f"--{name}", default=default, help=text, **more)

    flag("brokers", None, "Kafka brokers, as host:port[,host:port...]")
    parser.add_argument("--once", action="store_true", help="do what is due, and exit")
    flag("interval", "10", "seconds between looks at the registry", type=float)
    flag("timeout", "60", "seconds to wait for an answer", type=float)
    flag("store", None, "the service's store")
    flag("kafka-config", None, "file of properties for confluent-kafka, one NAME=VALUE a line")
    flag("input-topic", "operators", "topic to publish to")
    flag("output-topic", "operators.corrected", "topic of the corrected operators")
    flag("metrics-topic", "operators.metrics", "topic of the reports")
    return parser


def _properties(path: str | None) -> dict[str, str]:
    lines = [line.strip() for line in Path(path).read_text().splitlines()] if path else []
    pairs = [line.partition("=") for line in lines if line and not line.startswith("#")]
    if not all(equals for _, equals, _ in pairs):
        raise InvarError(f"{path} has a line that is not of the form NAME=VALUE")
    return {name.strip(): value.strip() for name, _, value in pairs}


def main(argv: Sequence[str] | None = None) -> int:
    """Run the bridge, and return its exit code."""
    parser = _parser()
    args = parser.parse_args(argv)
    if not args.brokers:
        parser.error("--brokers is required, such as --brokers 127.0.0.1:9092")
    if not mlflow.is_tracking_uri_set():  # MLflow would make an empty registry in this folder
        parser.error("set MLFLOW_TRACKING_URI to the MLflow server, such as http://127.0.0.1:5000")
    if not 0 < args.interval <= 1e6:
        parser.error("--interval takes seconds, above 0 and at most 1e6")
    try:
        topics = {name: value for name, value in vars(args).items() if name.endswith("_topic")}
        config = _properties(args.kafka_config)
        client = Client(args.brokers, config=config, store=args.store, timeout=args.timeout, **topics)
    except (InvarError, OSError) as error:
        parser.error(str(error))
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
    _log.setLevel(logging.INFO)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    bridge = _Bridge(mlflow.MlflowClient(), client)
    try:
        while True:
            try:
                well = bridge.run_once()
            except (MlflowException, OSError) as error:
                well = False
                _log.error("cannot search the registry; check MLFLOW_TRACKING_URI and the server: %s", error)
            if args.once:
                return int(not well)
            time.sleep(args.interval)
    except KeyboardInterrupt:
        return int(args.once)


if __name__ == "__main__":
    sys.exit(main())
