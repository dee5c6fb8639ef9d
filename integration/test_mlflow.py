"""The bridge, between a real MLflow server and Kafka."""

import os
import pickle
import signal
import socket
import subprocess
import sys

import numpy as np
import pytest

from harness import ROOT
from harness.process import Process, free_port
from invar import InvarError, Rejected
from test_client import drifts_of_example

pytestmark = pytest.mark.filterwarnings("ignore::invar.InvarWarning")


@pytest.fixture
def server(tmp_path, monkeypatch):
    port = free_port()
    for name, value in {
        "MLFLOW_DISABLE_TELEMETRY": "true",
        "AWS_EC2_METADATA_DISABLED": "true",
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
        "MLFLOW_TRACKING_URI": f"http://127.0.0.1:{port}",
        "PYTHONPATH": str(ROOT / "python" / "src"),
    }.items():
        monkeypatch.setenv(name, value)
    monkeypatch.chdir(tmp_path)
    flags = ["--host=127.0.0.1", f"--port={port}", "--workers=1", "--backend-store-uri=sqlite:///mlflow.db"]
    process = Process([sys.executable, "-m", "mlflow", "server", *flags], tmp_path / "mlflow.log")

    def listens():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    try:
        yield lambda: process.wait_until(listens, "MLflow to listen", timeout=280)
    finally:
        os.killpg(process.pid, signal.SIGKILL)  # the server is a child of the command
        process.kill()


class Marker:
    """Makes a folder if it is unpickled."""

    def __reduce__(self):
        return os.mkdir, ("unpickled",)


def test_tagged_versions_come_back_corrected(server, invar, kafka, topics, tmp_path, rng):
    import mlflow

    from invar.mlflow import load_operator, log_operator

    server()
    registry = mlflow.MlflowClient()
    registry.create_registered_model("tanks")
    a, c, x = rng.standard_normal((4, 4)), rng.uniform(1, 2, (4, 1)), rng.standard_normal((20, 4))
    (tmp_path / "model.pkl").write_bytes(pickle.dumps(Marker()))
    with mlflow.start_run() as run:
        log_operator(a, constraints=c, snapshots=x)
        mlflow.log_artifact("model.pkl")
    run_id = run.info.run_id

    def register(**tags):
        tags = {f"invar.{name}": value for name, value in tags.items()}
        return registry.create_model_version("tanks", f"runs:/{run_id}/invar", run_id, tags=tags).version

    def tags_of(version):
        return registry.get_model_version("tanks", version).tags

    def bridge(*flags):
        command = [sys.executable, "-m", "invar.mlflow", "--once", f"--brokers={kafka.brokers}"]
        done = subprocess.run([*command, *topics.flags()[:3], *flags], capture_output=True, text=True)
        print(done.stderr)
        return done.returncode

    # The first bridge ends between sending and recording, as no service runs.
    good, untagged = register(projector="conserve"), register()
    for _ in range(10):  # on a busy machine, the time may be up before it has sent
        assert bridge("--timeout=3") == 1
        if kafka.read(topics.input):
            break
    assert (tags_of(good)["invar.status"], len(kafka.read(topics.input))) == ("pending", 1)
    with pytest.raises(InvarError, match="no answer yet"):
        load_operator("tanks", good)

    refused = register(projector="conserve:max-change=1e-9")
    pickled = register(projector="conserve", artifact="model.pkl")
    missing = register(projector="conserve", artifact="absent.arrow")
    invar.serve(kafka, topics)
    assert bridge() == 1
    assert [r.header("mlflow.version") for r in kafka.read(topics.input)] == [good, refused]
    result, tags = load_operator("tanks", good), tags_of(good)
    np.testing.assert_allclose(result.operator, a - c @ (c.T @ a) / (c.T @ c), atol=1e-13)
    assert "metric=data" in result.report.projector
    assert (tags["invar.status"], tags["invar.id"]) == ("corrected", kafka.read(topics.input)[0].position)
    assert float(tags["invar.violation_before"]) == result.report.violation_before > 0.1
    assert float(tags["invar.violation_after"]) < 1e-13
    assert tags_of(untagged) == {}
    assert tags_of(refused)["invar.error"].startswith("over_limit")
    with pytest.raises(Rejected):
        load_operator("tanks", refused)
    for version, says in [(pickled, "not whole Arrow"), (missing, "has no artifact")]:
        with pytest.raises(InvarError, match=says):
            load_operator("tanks", version)
    assert not (tmp_path / "unpickled").exists()

    # After a restart, only a version whose spec has changed is sent.
    registry.set_model_version_tag("tanks", refused, "invar.projector", "conserve")
    assert bridge() == 0
    assert [r.header("mlflow.version") for r in kafka.read(topics.input)] == [good, refused, refused]
    assert tags_of(good) == tags
    assert "invar.error" not in tags_of(refused)
    np.testing.assert_array_equal(load_operator("tanks", refused).operator, result.operator)

    # The example registers a logged model, as MLflow's flavours do, and names no run.
    names = dict(BROKERS=kafka.brokers, INPUT_TOPIC=topics.input, OUTPUT_TOPIC=topics.output)
    variables = {f"INVAR_{k}": v for k, v in (names | dict(METRICS_TOPIC=topics.metrics)).items()}
    drift = drifts_of_example("mlflow_tanks.py", **variables)
    assert drift["fitted"] > 0.1 and drift["corrected"] < 1e-10
