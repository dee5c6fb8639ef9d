"""The benchmark's contestants give the same answers. Nothing here is timed."""

import subprocess
import sys
from dataclasses import replace

import pytest

from bench.__main__ import PARTS
from bench.workers.common import answer
from bench.workload import Workload
from harness import INTEGRATION
from harness.client import Record


def test_smoke_run(binary, brokers, monkeypatch):
    monkeypatch.setenv("INVAR_TEST_BROKERS", brokers)
    command = [sys.executable, "-m", "bench", "--smoke", f"--binary={binary}"]
    done = subprocess.run(command, cwd=INTEGRATION, capture_output=True, text=True, timeout=280)
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.count("the answers agree") == len(PARTS)


def test_a_wrong_answer_is_noticed():
    load = Workload(8)
    source = Record("in", 0, 0, 1, *load.messages[0], load.headers)
    _, value, headers, text = answer(source.position, source.key, source.value, source.headers)
    headers = [(k, v if isinstance(v, bytes) else v.encode()) for k, v in headers]
    output = replace(source, value=value.tobytes(), headers=headers)
    report = replace(source, value=text, headers=headers[1:2])
    load.check(source, output, report, echo=False)

    with pytest.raises(AssertionError, match="is off by"):
        load.check(source, replace(output, value=source.value), report, echo=False)
    with pytest.raises(AssertionError, match="violation_before"):
        wrong = text.replace(b'"violation_before":', b'"violation_before":1').replace(b":10.", b":1.")
        load.check(source, output, replace(report, value=wrong), echo=False)
