"""Installing the Python package, with and without Go; and the examples, where there is only the wheel."""

import os
import re
import subprocess
import sys
import sysconfig
import venv

import pytest

from harness import ROOT

EXAMPLES = sorted(p for p in (ROOT / "examples" / "python").glob("*.py") if "invar.correct(" in p.read_text())
PIP = [sys.executable, "-m", "pip", "-q", "--disable-pip-version-check"]
USE = (
    "import invar; print(invar.project([[1.0], [1.1]], 'conserve').report.status, invar._child.find_binary())"
)


def build_wheel(folder, **env):
    command = [*PIP, "wheel", "--no-deps", "--no-build-isolation", "-w", folder, ROOT / "python"]
    subprocess.run(command, env=os.environ | env, check=True)
    (wheel,) = folder.glob("*.whl")
    return wheel


def new_environment(folder, wheel):
    """Return the bin folder of a new environment with the wheel. It borrows the libraries from ours."""
    venv.create(folder, symlinks=True)
    site = next(folder.glob("lib/*/site-packages"))
    (site / "libraries.pth").write_text(sysconfig.get_path("purelib"))
    subprocess.run([*PIP, "--python", folder / "bin" / "python", "install", "--no-deps", wheel], check=True)
    return folder / "bin"


def run(*command, path, **env):
    env = os.environ | {"PATH": str(path), "PYTHONPATH": "", "OPENBLAS_NUM_THREADS": "1"} | env
    return subprocess.run(command, env=env, capture_output=True, text=True, timeout=120)


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """Built from the checkout. Go has the packages in its cache, and only links them."""
    return build_wheel(tmp_path_factory.mktemp("wheel"))


@pytest.fixture(scope="module")
def installed(wheel, tmp_path_factory):
    return new_environment(tmp_path_factory.mktemp("environment"), wheel)


def test_the_wheel_carries_the_binary(wheel, installed):
    assert not wheel.name.endswith("-any.whl")
    assert "conserve" in run("invar", "projectors", path=installed).stdout
    # An environment that is not activated, as a notebook's often is not, still finds its own.
    done = run(installed / "python", "-c", USE, path="/nowhere")
    assert done.stdout.split() == ["corrected", str(installed / "invar")], done.stderr


def test_a_target_folder_has_its_binary(wheel, tmp_path):
    subprocess.run([*PIP, "install", "--no-deps", "--target", tmp_path, wheel], check=True)
    done = run(sys.executable, "-c", USE, path="/nowhere", PYTHONPATH=str(tmp_path))
    assert done.stdout.split() == ["corrected", str(tmp_path / "bin" / "invar")], done.stderr


def test_without_go_the_package_uses_the_path(binary, tmp_path):
    wheel = build_wheel(tmp_path, PATH="/nowhere")
    assert wheel.name.endswith("-py3-none-any.whl")
    python = new_environment(tmp_path / "environment", wheel) / "python"
    done = run(python, "-c", USE, path=binary.parent)
    assert done.stdout.split() == ["corrected", str(binary)], done.stderr


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)
def test_example(installed, example):
    done = run("python", example, path=installed)
    assert done.returncode == 0, done.stderr
    print(done.stdout, done.stderr)
    lines = re.findall(r"(\w+) drift: (\S+) +error: (\S+)", done.stdout)
    drift, error = ({line[0]: float(line[i]) for line in lines} for i in (1, 2))
    assert drift["fitted"] > 1e-4
    assert drift["corrected"] < 1e-10
    assert error["corrected"] <= error["fitted"]
