"""invar beside its peers: `integration/run env python -m bench [PART...]`.

Prints a Markdown table with the targets, and exits with 1 if one is missed. Answers that disagree end the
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

from .table import HEAD, Bench, markdown

PARTS = [
    *["peers", "transport", "scaling", "latency", "blocked"],
    *["command", "data", "likelihood", "stable", "step", "kernel", "growth", "python"],
]
"""Modules with a function `measure`. The first line of the docstring is the heading."""

PAGE = Path(__file__).parents[2] / "docs" / "performance.md"
RESULTS = re.compile(r"(?<=<!-- results -->\n).*(?=<!-- end of results -->)", re.S)


def set_up_blas() -> None:
    """Let OpenBLAS choose its kernels, and give it one thread. This must precede the import of NumPy."""
    for name in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE"):
        os.environ.pop(name, None)
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")


def machine() -> str:
    from harness import cache

    from . import blas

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
        blas.library(),
        *(
            f"{p} {version(p)}"
            for p in ["numpy", "scipy", "pyarrow", "confluent-kafka", "quixstreams", "pydmd", "deeptime"]
        ),
    ]
    return f"{', '.join(hardware)}.\n{', '.join(software)}."


def main() -> int:
    parser = argparse.ArgumentParser("bench", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"default: {' '.join(PARTS)}")
    parser.add_argument("--rounds", type=int, default=7, help="interleaved rounds; default: 7")
    parser.add_argument(
        "--smoke", action="store_true", help="only check, on small inputs, that the answers agree"
    )
    parser.add_argument("--binary", type=Path, help="default: built from this checkout")
    parser.add_argument(
        "--kind", action="append", default=[], help="in `command` and `data`, this kind alone"
    )
    parser.add_argument("--write", action="store_true", help="put the results into docs/performance.md")
    args = parser.parse_args()
    if args.write and (args.parts or args.kind or args.smoke or args.rounds < 2):
        parser.error("--write needs a run of every part, with at least 2 rounds")
    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"no part is called {min(unknown)}: choose from {', '.join(PARTS)}")
    if args.rounds < 1:
        parser.error("--rounds must be at least 1")
    set_up_blas()
    from harness.invar import build

    from .rig import stop_kafka

    began, missed, table = time.monotonic(), False, list(HEAD)
    where = f"{machine()}\nRounds: {args.rounds}. Load average before the run: {os.getloadavg()[0]:.1f}."
    print(where)
    if not args.smoke:
        print(f"\n{markdown([[*HEAD[0], 'target'], [*HEAD[1], '---']])}", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        binary = args.binary.resolve() if args.binary else build(Path(folder))
        bench = Bench(binary, Path(folder), args.smoke, 1 if args.smoke else args.rounds, args.kind)
        try:
            for name in args.parts or PARTS:
                print(f"[{time.monotonic() - began:3.0f} s] {name}", file=sys.stderr)
                part = importlib.import_module(f".{name}", __package__)
                if args.smoke:
                    print(f"{name}: the answers agree in {len(list(part.measure(bench)))} comparisons")
                    continue
                heading = (part.__doc__ or name).splitlines()[0].rstrip(".")
                table.append([f"**{heading}** (`{name}`)", "", "", "", ""])
                print(markdown([[*table[-1], ""]]), flush=True)
                for row in part.measure(bench):
                    table.append(row.cells())
                    print(markdown([[*row.cells(), row.goal()]]), flush=True)
                    missed |= row.missed
        finally:
            stop_kafka()
    if args.write:
        results = f"{where}\n\n{markdown(table)}\n\n"
        before, after = RESULTS.split(PAGE.read_text())
        PAGE.write_text(before + results + after)
    print(f"[{time.monotonic() - began:3.0f} s] done", file=sys.stderr)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
