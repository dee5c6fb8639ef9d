"""Peak resident memory of `invar project` on large text files, against four times the values plus 64 MiB.

    integration/run env python integration/file_memory.py [NAME...]

Each file is corrected with `nonnegative`, which needs no memory of its own. Linux only.
"""

import gzip
import random
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from harness.invar import build

MIB = 1 << 20


def table(n: int, row: str, start: str = "", between: str = "\n", end: str = "\n") -> Iterator[str]:
    yield start + row
    yield from (between + row for _ in range(n - 1))
    yield end


def digits(n: int, form: str, between: str) -> str:
    return between.join(form.format(random.random()) for _ in range(n))


# name: (the count of values, the text)
FILES: dict[str, tuple[int, Callable[[], Iterator[str]]]] = {
    "lines.csv.gz": (30_000_000, lambda: table(3000, "0.5\n" * 10_000, between="")),
    "8000.csv": (8000**2, lambda: table(8000, digits(8000, "{:.1f}", ","))),
    "8000.json": (8000**2, lambda: table(8000, digits(8000, "{:.1f}", ", "), "[[", "], [", "]]")),
    "savetxt.txt": (3000**2, lambda: table(3000, digits(3000, "{:.18e}", " "), between="\r\n")),
    "indented.json": (3000**2, lambda: table(3000, digits(3000, "        {}", ",\n"), "[[", "],\n[", "]]")),
    "array.mtx": (
        3000**2,
        lambda: table(
            3000, digits(3000, "{:.16e}", "\n"), "%%MatrixMarket matrix array real general\n3000 3000\n"
        ),
    ),
}

# A child's peak starts from its parent's, so a small process stands in between.
MEASURE = """import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_maxrss * 1024, used.ru_utime + used.ru_stime)"""


def main() -> int:
    over = 0
    with tempfile.TemporaryDirectory() as folder:
        binary = build(Path(folder))
        for name in sys.argv[1:] or FILES:
            count, text = FILES[name]
            path = Path(folder) / name
            with gzip.open(path, "wt") if name.endswith(".gz") else path.open("w") as out:
                out.writelines(text())
            command = [binary, "project", path, "-p", "nonnegative", "--json"]
            peak, seconds = map(
                float, subprocess.check_output([sys.executable, "-c", MEASURE, *command]).split()
            )
            bound = 4 * 8 * count + 64 * MIB
            print(f"{name}: peak {peak / MIB:.0f} MiB, bound {bound / MIB:.0f} MiB, {seconds:.1f} s of CPU")
            over += peak > bound
            path.unlink()
    return int(over > 0)


if __name__ == "__main__":
    sys.exit(main())
