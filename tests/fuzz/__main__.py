"""make fuzz: coverage-guided fuzzing of the parsers. Corpora and findings go under build/fuzz."""

import argparse
import re
import subprocess
import sys
from pathlib import Path

from tests.fuzz.target import MODULES, target_named

_ROOT = Path(__file__).parents[2]
_LIMITS = ("-timeout=25", "-rss_limit_mb=2048", "-print_final_stats=1")


def _fuzz(name, seconds):
    """Returns whether nothing was found."""
    folder = Path("build", "fuzz", name)
    (_ROOT / folder).mkdir(parents=True, exist_ok=True)
    engine = [sys.executable, "-m", "tests.fuzz.engine", name, folder]
    with (log := _ROOT / folder / "log").open("wb") as output:
        command = [*engine, f"-max_total_time={seconds}", *_LIMITS]
        status = subprocess.run(command, cwd=_ROOT, stdout=output, stderr=output).returncode
    text = log.read_text(errors="replace")
    if not status:
        runs = int(re.findall(r"number_of_executed_units: (\d+)", text)[-1])
        edges = int(re.findall(r"cov: (\d+)", text)[-1])
        print(f"{name:17}{runs:11,} inputs{edges:7,} edges  nothing found", flush=True)
    elif found := re.search(r"Test unit written to (\S+)", text):
        print(
            f'{name:17}FOUND: see it with make fuzz ARGS="{name} --replay {found[1]}"', flush=True
        )
    else:
        print(f"{name:17}could not run: see {folder}/log", flush=True)
    return not status


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.fuzz", description=__doc__)
    parser.add_argument("targets", nargs="*", metavar="TARGET", help=", ".join(MODULES))
    parser.add_argument("--seconds", type=int, default=60, help="for each target (default: 60)")
    parser.add_argument("--replay", type=Path, metavar="FILE", help="give a target this one input")
    args = parser.parse_args()
    if unknown := [name for name in args.targets if name not in MODULES]:
        parser.error(f"there is no target {unknown[0]}; choose from {', '.join(MODULES)}")
    if args.seconds < 1:
        parser.error("--seconds must be at least 1")
    if args.replay:
        if len(args.targets) != 1:
            parser.error("--replay needs one target")
        target_named(args.targets[0]).check(args.replay.read_bytes())
        print("That input passes.")
        return 0
    results = [_fuzz(name, args.seconds) for name in args.targets or MODULES]
    return int(not all(results))


if __name__ == "__main__":
    sys.exit(main())
