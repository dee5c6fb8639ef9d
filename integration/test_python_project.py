"""invar.project, against the binary: its answers, and the life of its child process."""

import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.sparse

import invar
from harness import ROOT
from invar import _child

pytestmark = [pytest.mark.usefixtures("on_path"), pytest.mark.filterwarnings("ignore::invar.InvarWarning")]

SLOW = "import numpy as np; slow = np.random.default_rng(0).standard_normal((900, 900))"


def centred(a):
    return a - a.mean(axis=0)


def check(seed):
    a = np.random.default_rng(seed).standard_normal((3, 3))
    np.testing.assert_allclose(invar.project(a, "conserve").operator, centred(a), atol=1e-14)
    return _child._child._process.pid


def gone(pid, timeout=10):
    deadline = time.monotonic() + timeout
    while time.monotonic() < deadline:
        try:
            if Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2].startswith("Z"):
                return True
        except (FileNotFoundError, ProcessLookupError):
            return True
        time.sleep(0.02)
    return False


def test_every_form(rng):
    a, u = rng.standard_normal((4, 4)), rng.standard_normal((4, 2))
    kept = a.copy()
    for given, want in [(a, a), (a.T, a.T), (a.tolist(), a), (a + 1j * a.T,) * 2, (invar.encode(a), a)]:
        np.testing.assert_allclose(invar.project(given, "conserve").operator, centred(want), atol=1e-14)
    np.testing.assert_array_equal(a, kept)
    assert invar.project(a.astype("f4"), "conserve").operator.dtype == np.float32
    factors = invar.project(invar.Factors(u, u.T), "conserve").operator
    np.testing.assert_allclose(factors.toarray(), centred(u @ u.T), atol=1e-14)
    sparse = invar.project(scipy.sparse.csc_array([[1.0, 0], [3, 0]]), "conserve:keep=zeros").operator
    np.testing.assert_allclose(sparse.toarray(), [[-1, 0], [1, 0]])
    large = rng.standard_normal((400, 400))  # more than a pipe holds, and than Kafka's default message
    np.testing.assert_allclose(invar.project(large, "conserve").operator, centred(large), atol=1e-14)
    audit = invar.project(a, "conserve:mode=audit")
    assert (audit.operator, audit.report.status) == (None, "audited")
    with pytest.raises(invar.InvarError, match="holds 2 operators"):
        invar.project(invar.encode_all([a, a]), "conserve")


def test_repeated_shapes_are_encoded_and_decoded_alike(rng):
    for shape, dtype in [((2, 6), "f8"), ((6, 2), "f8"), ((3, 4), "f8"), ((4, 6), "f4"), ((3, 3), "f4")] * 2:
        for _ in range(2):
            a, c = rng.standard_normal(shape[::-1]).astype(dtype).T, rng.uniform(1, 2, shape[0])
            assert invar.message("m", a, "conserve", constraints=c)["value"] == invar.encode(a, constraints=c)
            got = invar.project(a, "conserve", constraints=c).operator
            assert got.dtype == dtype and got.flags.writeable
            np.testing.assert_allclose(got, a - np.outer(c, c @ a) / (c @ c), atol=1e-6)


@pytest.mark.parametrize(
    "index",
    [
        pd.Index(list("abc"), name="species"),
        pd.Index([30, 10, 20]),
        pd.MultiIndex.from_tuples([("x", 1), ("x", 2), ("y", 1)]),
    ],
)
def test_labels_come_back_as_they_went_in(rng, index):
    frame = pd.DataFrame(rng.standard_normal((3, 3)), index, index)
    want = centred(frame) + 1 / 3
    got = invar.project(frame.iloc[:, [2, 0, 1]], "conserve:time=discrete").operator
    pd.testing.assert_frame_equal(got, want.iloc[:, [2, 0, 1]])

    right = frame.iloc[:, [2, 0, 1]].reset_index(drop=True)
    factors = invar.project(invar.Factors(pd.DataFrame(np.eye(3), index), right), "conserve").operator
    pd.testing.assert_frame_equal(factors.left @ factors.right, centred(frame).iloc[:, [2, 0, 1]])


def test_polars_comes_back_as_polars():
    got = invar.project(pl.DataFrame({"a": [1.0, 3.0], "b": [0.0, 4.0]}), "conserve").operator
    assert got.to_dict(as_series=False) == {"a": [-1, 1], "b": [-2, 2]}


def test_inputs_are_used_or_refused(rng):
    a, x = rng.standard_normal((3, 3)), rng.standard_normal((20, 3))
    result = invar.project(a, "conserve", snapshots=x)
    moved = np.linalg.norm((result.operator - a) @ x.T) / np.linalg.norm(a @ x.T)
    assert result.report.fit_change == pytest.approx(moved)
    np.testing.assert_allclose(invar.project(a, "bounded", minimum=0).operator, a.clip(0), atol=1e-14)
    for spec, name in [("conserve", "minimum"), ("conserve", "equilibria"), ("psd:metric=frobenius", "gram")]:
        with pytest.raises(invar.Rejected, match=f"does not take the input {name}"):
            invar.project(a, spec, **{name: np.eye(3)})
    with pytest.raises(TypeError, match="constrains"):
        invar.project(a, "conserve", constrains=np.ones(3))


def test_rejections_and_warnings():
    with pytest.raises(invar.Rejected, match="row 0") as caught:
        invar.project([[np.nan, 1.0], [0, 1]], "conserve")
    copy = pickle.loads(pickle.dumps(caught.value))
    assert (copy.code, copy.report.status, str(copy)) == ("not_finite", "rejected", str(caught.value))

    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        result = invar.project([[0.9, 0.2], [0.11, 0.8]], "conserve")
    assert [w.message.code for w in seen] == [note.code for note in result.report.warnings]
    assert "wrong_time" in [w.message.code for w in seen]
    assert {w.filename for w in seen} == {__file__}


def test_the_spectrum_is_inspected_unasked():
    report = invar.project([[-1.0, 0.0], [0.0, -3.0]], "bounded", maximum=[[-2, 0], [0, 0]]).report
    assert "changed_dynamics" in [note.code for note in report.warnings]


def test_a_result_shows_itself():
    names = ["<b>", "water"]
    result = invar.project(pd.DataFrame([[1.0, 0], [3, 0.5]], names, names), "conserve")
    page = result._repr_html_()
    assert "<th>&lt;b&gt;</th><td>-1</td><td>-0.25</td>" in page and "large_change" in page
    assert "corrected by conserve" in repr(result)
    tall = invar.Factors(np.ones((100_000, 1)), np.ones((1, 100_000)))
    assert "first 8 rows" in invar.project(tall, "conserve")._repr_html_()


def test_threads_share_one_child():
    with ThreadPoolExecutor(6) as pool:
        assert len(set(pool.map(check, range(300)))) == 1


def test_a_fork_gets_its_own_child_even_during_a_call():
    mine, stop = check(0), threading.Event()

    def keep_calling():
        while not stop.is_set():
            assert check(1) == mine

    with ThreadPoolExecutor(1) as threads:
        busy = threads.submit(keep_calling)
        try:
            with multiprocessing.get_context("fork").Pool(2) as pool:
                theirs = set(pool.map_async(check, range(40)).get(60))
        finally:
            stop.set()
        busy.result()
    assert mine not in theirs
    assert all(map(gone, theirs))
    assert check(2) == mine


def test_an_interrupted_call_leaves_nothing_for_the_next(rng):
    first, slow = check(0), rng.standard_normal((900, 900))
    timer = threading.Timer(0.2, signal.pthread_kill, (threading.main_thread().ident, signal.SIGINT))
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            timer.start()
            invar.project(slow, "psd+toeplitz")
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, usual)
    check(1)
    assert gone(first)


def test_a_dead_child_is_replaced():
    first = check(0)
    os.kill(first, signal.SIGKILL)
    second = check(1)
    os.kill(second, signal.SIGSTOP)  # so that it dies with the request in hand
    threading.Timer(0.1, os.kill, (second, signal.SIGKILL)).start()
    assert len({first, second, check(2)}) == 3


def test_a_busy_child_ends_with_its_parent_though_a_fork_lives_on():
    script = f"""{SLOW}
import invar, os, sys, threading
invar.project([[0.0]], "conserve")
print(invar._child._child._process.pid, flush=True)
if os.fork() == 0:
    sys.stdin.read()
    os._exit(0)
threading.Timer(0.3, os.kill, (os.getpid(), 9)).start()
invar.project(slow, "psd+toeplitz")"""
    env = os.environ | {"PYTHONPATH": str(ROOT / "python" / "src")}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], env=env, **pipes) as parent:
        child = int(parent.stdout.readline())
        assert parent.wait(60) == -signal.SIGKILL
        assert gone(child, timeout=3)


@pytest.mark.parametrize(
    ("script", "message"),
    [
        (None, "not on the PATH"),
        ("""echo 'invar: unknown command "pipe" for "invar"' >&2; exit 2""", "too old"),
        ("echo 'some other program of that name'", "another program"),
        ("echo 'invar pipe 1'; echo 'out of memory' >&2; exit 3", "ended twice.*out of memory.*status 3"),
    ],
)
def test_a_binary_that_will_not_do(tmp_path, monkeypatch, script, message):
    if script:
        (tmp_path / "invar").write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / "invar").chmod(0o755)
    _child._stop()
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(invar.InvarError, match=message):
        invar.project([[0.0]], "conserve")


def test_variables_set_the_catalogue_and_the_limits(tmp_path, monkeypatch):
    catalog = tmp_path / "catalog.yaml"
    catalog.write_text("version: 1\nentries:\n  tank:\n    spec: conserve\n    constraints: [1, 0]\n")
    _child._stop()
    monkeypatch.setenv("INVAR_MAX_DECODED_BYTES", "plenty")
    with pytest.raises(invar.InvarError, match="did not start.*INVAR_MAX_DECODED_BYTES"):
        invar.project(np.ones((2, 2)), "tank")
    monkeypatch.delenv("INVAR_MAX_DECODED_BYTES")
    monkeypatch.setenv("INVAR_CATALOG", str(catalog))
    np.testing.assert_array_equal(invar.project(np.ones((2, 2)), "tank").operator, [[0, 0], [1, 1]])
