"""Run invar on three Kafka brokers under faults, and check every input against what was published."""

import argparse
import shutil
import signal
import sys
import tempfile
from contextlib import closing
from pathlib import Path

from harness import HarnessError
from harness.invar import Invar, build

from .site import Site
from .trial import MODES, Trial


def main() -> int:
    parser = argparse.ArgumentParser(prog="integration/run env python -m faults", description=__doc__)
    parser.add_argument("--seed", type=int, default=1, help="fixes the messages and the faults (default: 1)")
    parser.add_argument("--messages", type=int, default=200_000, help="at least, per mode (default: 200000)")
    parser.add_argument("--faults", type=int, default=42, help="per mode (default: 42)")
    parser.add_argument(
        "--mode", choices=MODES, action="append", help="may be repeated (default: the first two)"
    )
    args = parser.parse_args()

    logs = Path(tempfile.mkdtemp(prefix="invar-faults-"))
    print(f"the workers' logs are in {logs}, and stay there if the run fails", flush=True)
    failed = False
    with closing(Invar(build(logs), logs)) as invar, Site() as site:
        for mode in args.mode or MODES[:2]:
            print(f"\n{mode}, seed {args.seed}", flush=True)
            verdict = Trial(site, invar, mode, args.seed).run(args.messages, args.faults)
            print(verdict, flush=True)
            failed = failed or bool(verdict.problems)
    if not failed:
        shutil.rmtree(logs)
    return int(failed)


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))  # unwinds, so Kafka is removed
    try:
        sys.exit(main())
    except HarnessError as error:
        sys.exit(f"FAILED: {error}")
