"""Check the HAT's circuit, then write its KiCad netlist and its bill of materials."""

import argparse
import sys
from pathlib import Path

from image.hat.board import design
from image.hat.bom import write_bom
from image.hat.netlist import RuleCheckError, checked_netlist
from image.hat.schematic import Schematic


def generate(board: Schematic, outdir: Path) -> None:
    try:
        netlist = checked_netlist(board)
    except RuleCheckError as findings:
        sys.exit(f"{findings}\nThe electrical rule check failed, so nothing was written.")
    netlist_path, bom_path = outdir / "lightgate-hat.net", outdir / "lightgate-hat-bom.csv"
    try:
        outdir.mkdir(parents=True, exist_ok=True)
        netlist_path.write_text(netlist, encoding="utf-8")
        write_bom(board, bom_path)
    except OSError as error:
        sys.exit(f"Cannot write {error.filename or outdir}: {error.strerror}")
    print(f"{len(board.placed)} parts; the electrical rule check found no errors or warnings.")
    print(f"Wrote {netlist_path} and {bom_path}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m image.hat", description=__doc__)
    parser.add_argument(
        "outdir", nargs="?", type=Path, default=Path("build/hat"), help="default: %(default)s"
    )
    generate(design(), parser.parse_args().outdir)
