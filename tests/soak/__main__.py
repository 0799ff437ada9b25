"""make soak: the simulation on a fake clock, then the converter itself in real time."""

import argparse
import random
import subprocess
import sys

from tests.bench.sites import ROOT
from tests.soak.real_time import soak


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.soak", description=__doc__)
    parser.add_argument(
        "part", nargs="?", choices=["simulation", "real-time"], help="default: both"
    )
    parser.add_argument("--minutes", type=float, default=20, help="of real time (default: 20)")
    parser.add_argument("--seed", type=int, help="for the real-time soak (default: a new one)")
    args = parser.parse_args()
    well = True
    if args.part != "real-time":
        well = not subprocess.run([sys.executable, "-m", "tests.simulation"], cwd=ROOT).returncode
    if args.part != "simulation":
        well &= soak(args.minutes, random.randrange(10**6) if args.seed is None else args.seed)
    return int(not well)


if __name__ == "__main__":
    sys.exit(main())
