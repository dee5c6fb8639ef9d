import os
import shutil
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from harness import s3
from harness.client import Client
from harness.cluster import Cluster
from harness.invar import Invar, build


@pytest.fixture(scope="session")
def brokers():
    """The address of the Kafka that integration/run started, or else of one started now."""
    if address := os.environ.get("INVAR_TEST_BROKERS"):
        yield address
        return
    with Cluster() as cluster:
        yield cluster.bootstrap()


@pytest.fixture
def kafka(brokers):
    with closing(Client(brokers)) as client:
        yield client


@pytest.fixture
def topics(kafka):
    """Four new topics of three partitions each, and a new group."""
    return kafka.fresh_topics()


@pytest.fixture(scope="session")
def binary(tmp_path_factory):
    return build(tmp_path_factory.mktemp("bin"))


@pytest.fixture
def invar(binary, tmp_path):
    """Runs the built binary. A failing test shows the logs of what it started."""
    with closing(Invar(binary, tmp_path)) as runner:
        yield runner
    for process in runner.processes:
        print(f"--- {process.log.name}\n{process.output()[-8000:]}")


@pytest.fixture(scope="session")
def tool():
    """Returns the path of a program that .ci/run installs. Elsewhere, a test that lacks it is skipped."""

    def find(program):
        if not (path := shutil.which(program)):
            give_up = pytest.fail if os.environ.get("INVAR_TEST_ALL_TOOLS") else pytest.skip
            give_up(f"{program} is not on the PATH; .ci/run installs it")
        return path

    return find


@pytest.fixture
def rng():
    return np.random.default_rng(20)


@pytest.fixture(scope="session")
def reference_data():
    if not (folder := os.environ.get("INVAR_TEST_DATA")):
        pytest.skip("INVAR_TEST_DATA does not name the reference data, which is not ours to distribute")
    return Path(folder)


@pytest.fixture(scope="session")
def s3_server(tmp_path_factory):
    with closing(s3.S3(tmp_path_factory.mktemp("s3"))) as server:
        yield server


@pytest.fixture
def bucket(s3_server, monkeypatch):
    """The local S3 server, with its credentials in the environment."""
    for name, value in s3.ENVIRONMENT.items():
        monkeypatch.setenv(name, value)
    return s3_server


@pytest.fixture(scope="module")
def on_path(binary):
    """Puts the built binary on the PATH, for the Python package as it stands in python/src."""
    from invar import _child

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PATH", str(binary.parent), prepend=os.pathsep)
        yield
        _child._stop()
