"""invar beside its peers: `integration/run env python -m bench [PART...]`.

Prints a Markdown table for each part, and exits with 1 if a target is missed. Answers that disagree end the
run. Use an idle Linux machine. docs/performance.md describes the method.
"""

import argparse
import importlib
import os
import platform
import re
import subprocess
import sys
import tempfile
import time
from importlib.metadata import version
from pathlib import Path

from .table import Bench, markdown

PARTS = ["kernel", "step", "growth", "peers", "transport", "latency", "scaling", "markov", "python"]
"""Modules with a function `measure`. The first line of the docstring is the heading."""


def set_up_blas() -> None:
    """Let OpenBLAS choose its kernels, and give it one thread. This must precede the import of NumPy."""
    for name in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE"):
        os.environ.pop(name, None)
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")


def machine() -> str:
    from harness import cache

    cpu = dict(re.findall(r"^(.+?)\s*: (.*)$", Path("/proc/cpuinfo").read_text(), re.M))
    name = cpu.get("model name", platform.machine())
    if "cpu family" in cpu:
        name += f" (family {cpu['cpu family']}, model {cpu['model']})"
    flags = cpu.get("flags", "").split()
    traits = [
        t for flag, t in dict(avx2="AVX2", avx512f="AVX-512", hypervisor="virtual").items() if flag in flags
    ]
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    hardware = [name, f"{len(os.sched_getaffinity(0))} cores", *traits, f"{memory:.0f} GiB"]
    software = [
        subprocess.check_output(["go", "env", "GOVERSION"], text=True).strip().replace("go", "Go "),
        "Kafka " + next(cache.kafka_jars().glob("kafka_2.13-*.jar")).stem.partition("-")[2],
        f"Python {platform.python_version()}",
        *(
            f"{p} {version(p)}"
            for p in ["numpy", "scipy", "pyarrow", "confluent-kafka", "quixstreams", "cvxpy", "clarabel"]
        ),
    ]
    return f"{', '.join(hardware)}.\n{', '.join(software)}."


def main() -> int:
    parser = argparse.ArgumentParser("bench", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"default: {' '.join(PARTS)}")
    parser.add_argument("--rounds", type=int, default=5, help="interleaved rounds; default: 5")
    parser.add_argument(
        "--smoke", action="store_true", help="only check, on small inputs, that the answers agree"
    )
    parser.add_argument("--binary", type=Path, help="default: built from this checkout")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"no part is called {min(unknown)}: choose from {', '.join(PARTS)}")
    if args.rounds < 1:
        parser.error("--rounds must be at least 1")
    set_up_blas()
    from harness.invar import build

    from .rig import stop_kafka

    began, missed = time.monotonic(), False
    print(machine())
    with tempfile.TemporaryDirectory() as folder:
        binary = args.binary.resolve() if args.binary else build(Path(folder))
        bench = Bench(binary, Path(folder), args.smoke, 1 if args.smoke else args.rounds)
        try:
            for name in args.parts or PARTS:
                print(f"[{time.monotonic() - began:3.0f} s] {name}", file=sys.stderr)
                part = importlib.import_module(f".{name}", __package__)
                rows = list(part.measure(bench))
                if args.smoke:
                    print(f"{name}: the answers agree in {len(rows)} comparisons", flush=True)
                    continue
                heading = (part.__doc__ or name).splitlines()[0].rstrip(".")
                print(f"\n## {heading}\n\n{markdown(rows)}", flush=True)
                missed |= any(row.missed for row in rows)
        finally:
            stop_kafka()
    print(f"[{time.monotonic() - began:3.0f} s] done", file=sys.stderr)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
