"""`invar project` on stacks of operators."""

import json
import subprocess
from pathlib import Path
from typing import Any

import numpy as np

from .arrow import decode_stack, encode


def project(
    binary: Path, folder: Path, spec: str, operators: np.ndarray, **sides: np.ndarray
) -> tuple[np.ndarray | None, list[dict[str, Any]]]:
    """Send one message. Return the corrected stack, or None if it was rejected, and the reports."""
    source, result = folder / "in.arrow", folder / "out.arrow"
    source.write_bytes(encode(operators, **sides))
    command = [binary, "project", source, "--projector", spec, "--json", "-o", result]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    if done.returncode > 1 or not done.stdout:
        raise RuntimeError(f"invar project exited with status {done.returncode}: {done.stderr}")
    reports = [json.loads(line) for line in done.stdout.splitlines()]
    return None if done.returncode else decode_stack(result.read_bytes()), reports
