"""The Go tests pin the codec's output to golden files; pyarrow and nanoarrow vouch for those."""

import subprocess
import sys

from harness import ROOT
from harness.arrow import verify


def test_pyarrow_accepts_the_golden_outputs():
    testdata = ROOT / "codec" / "testdata"
    result = subprocess.run([sys.executable, testdata / "golden.py", "check"], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    assert result.stdout.split() == sorted(path.name for path in (testdata / "out").iterdir())


def test_nanoarrow_accepts_the_golden_outputs():
    paths = list((ROOT / "codec" / "testdata" / "out").iterdir())
    assert paths
    for path in paths:
        verify(path.read_bytes())
