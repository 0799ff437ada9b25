"""lightgate map"""

from __future__ import annotations

import argparse
from collections.abc import Callable
from pathlib import Path

from converter.cli.main import CommandError
from converter.files import save_file
from converter.lists.register_map import map_csv, map_table, map_xlsx
from converter.site.load import load_site
from converter.site.model import Site
from converter.site.problems import printable

_FORMATS: dict[str, Callable[[Site], bytes]] = {
    ".csv": map_csv,
    ".xlsx": map_xlsx,
    ".txt": lambda site: map_table(site).encode(),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("site", metavar="SITE", type=Path)
    parser.add_argument(
        "-o", "--output", metavar="FILE", type=Path, help="write a .csv, .xlsx or .txt file"
    )


def main(args: argparse.Namespace) -> int:
    if args.output and args.output.suffix.lower() not in _FORMATS:
        raise CommandError(f"{args.output} must end in .csv, .xlsx or .txt")
    site = load_site(args.site).site
    if not args.output:
        print(map_table(site), end="")
        return 0
    if args.output.exists() and args.output.samefile(args.site):
        raise CommandError(f"{args.output} is the site file itself")
    save_file(args.output, _FORMATS[args.output.suffix.lower()](site))
    print(printable(f"Wrote the register map of {site.name} to {args.output}"))
    return 0
