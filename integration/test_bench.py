"""The benchmark's contestants give the same answers. Nothing here is timed."""

import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from bench.__main__ import PAGE, PARTS, RESULTS
from bench.table import Row, versus
from bench.workers.common import answer
from bench.workload import Workload
from harness import INTEGRATION, arrow
from harness.client import Record

IDS = [("invar.id", "in/0/0"), ("invar.epoch", "8d9682a2/0")]


def test_smoke_run(binary, brokers, monkeypatch):
    monkeypatch.setenv("INVAR_TEST_BROKERS", brokers)
    command = [sys.executable, "-m", "bench", "--smoke", f"--binary={binary}"]
    done = subprocess.run(command, cwd=INTEGRATION, capture_output=True, text=True, timeout=1200)
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.count("the answers agree") == len(PARTS)


def test_a_wrong_answer_is_noticed():
    load = Workload(8)
    source = Record("in", 0, 0, 1, *load.messages[0], load.headers)
    _, value, headers, text = answer(IDS, source.key, source.value, source.headers)
    headers = [(k, v if isinstance(v, bytes) else v.encode()) for k, v in headers]
    output = replace(source, value=value.tobytes(), headers=headers)
    report = replace(source, value=text, headers=headers[1:3])
    load.check(source, output, report, echo=False)

    with pytest.raises(AssertionError, match="is off by"):
        load.check(source, replace(output, value=source.value), report, echo=False)
    with pytest.raises(AssertionError, match="violation_before"):
        wrong = text.replace(b'"violation_before":', b'"violation_before":1').replace(b":10.", b":1.")
        load.check(source, output, replace(report, value=wrong), echo=False)


def test_the_workers_tell_layouts_of_one_length_apart(rng):
    headers = [("projector", b"conserve")]
    wide, tall = rng.normal(size=(4, 6)), rng.normal(size=(6, 4))
    assert len(arrow.encode(wide)) == len(arrow.encode(tall))
    for a in (wide, 2 * wide, tall):
        _, value, _, _ = answer(IDS, b"model", arrow.encode(a), headers)
        np.testing.assert_allclose(arrow.decode(value.tobytes()), a - a.mean(axis=0), atol=1e-14)
    for bad in (arrow.encode(np.nan * tall), bytes(len(arrow.encode(tall)))):
        corrected, value, _, report = answer(IDS, b"model", bad, headers)
        assert (corrected, value, json.loads(report)["status"]) == (False, bad, "rejected")


def test_a_difference_within_the_noise_is_none():
    def verdict(*theirs):
        return versus("", [1, 1, 1], {"slow": [9, 9, 9], "fast": list(theirs)}).verdict()

    assert verdict(2, 3, 4) == "**3x faster** (2 to 4)"
    assert verdict(0.2, 0.25, 0.5) == "**4x slower** (2 to 5)"
    assert verdict(0.9, 3, 4) == "none (0.9 to 4x)"
    assert Row("", "", "", "", [-1, 2, 3], unit=" ms more").verdict() == "none (-1 to 3 ms)"
    assert Row("", "", "", "", [-3, -2, -1], unit=" ms more").verdict() == "**2 ms less** (1 to 3)"


def test_the_page_has_one_place_for_the_results():
    assert len(RESULTS.findall(PAGE.read_text())) == 1
