"""Record a release: its API, its names, and golden copies of what it stores. Commit the files written."""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

from harness import ROOT, HarnessError
from harness.invar import build

from . import RELEASES, api, stored
from .names import names, unseen
from .usage import use


def git(*args: str) -> bytes:
    return subprocess.check_output(["git", *args], cwd=ROOT)


def record(commit: str, binary: Path | None, scratch: Path) -> list[Path]:
    name = git("rev-parse", "--verify", "--short=7", f"{commit}^{{commit}}").decode().strip()
    folders = [
        RELEASES / name,
        *(ROOT / p / "testdata" / name for p in ("internal/broker", "pipeline/store")),
    ]
    if taken := [str(folder) for folder in folders if folder.exists()]:
        raise HarnessError(f"{name} is recorded already; to record it again, delete {', '.join(taken)}")

    source, work = scratch / "source", scratch / "work"
    source.mkdir()
    work.mkdir()
    subprocess.run(["tar", "-x", "-C", source], input=git("archive", name), check=True)
    binary = binary or build(scratch, source)
    usage = use(binary, source, work)
    declarations, lines = api.go_declarations(source), names(binary, usage)
    if missing := ", ".join(sorted(unseen(source, lines))):
        raise HarnessError(f"no message brought out {missing}: add one that does to promises/usage.py")

    for folder in folders:
        folder.mkdir(parents=True)
    release, broker, store = folders
    (release / "go.txt").write_text(declarations)
    (release / "names.txt").write_text("".join(f"{line}\n" for line in sorted(lines)))
    api.write_python_stubs(source, release / "python")
    stored.keep_broker(usage, broker)
    stored.keep_store(usage, store)
    return folders


def main() -> None:
    parser = argparse.ArgumentParser(prog="integration/run env python -m promises", description=__doc__)
    parser.add_argument("commit", help="the release's commit or tag")
    parser.add_argument("--binary", type=Path, help="the released binary (default: built from the commit)")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="invar-release-") as scratch:
        for folder in record(args.commit, args.binary and args.binary.resolve(), Path(scratch)):
            print(f"wrote {folder.relative_to(ROOT)}")


if __name__ == "__main__":
    try:
        main()
    except (HarnessError, subprocess.CalledProcessError) as error:
        sys.exit(f"promises: {error}")
