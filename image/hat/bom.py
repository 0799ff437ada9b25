"""The bill of materials."""

import csv
from collections import defaultdict
from pathlib import Path

from image.hat.schematic import Part, Schematic


def write_bom(board: Schematic, path: Path) -> None:
    """One row for each part to order."""
    references: dict[Part, list[str]] = defaultdict(list)
    for placed in board.placed:
        references[placed.part].append(placed.reference)
    with path.open("w", encoding="utf-8", newline="") as file:
        rows = csv.writer(file)
        rows.writerow(("References", "Quantity", "Value", "Manufacturer", "MPN", "Footprint"))
        for part in sorted(references, key=lambda part: part.prefix):
            used = references[part]
            rows.writerow(
                (" ".join(used), len(used), part.value, part.manufacturer, part.mpn, part.footprint)
            )
