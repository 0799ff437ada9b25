"""Our pinouts and footprint names against KiCad 6's, from kicad-symbols and kicad-footprints."""

import os
import re
from pathlib import Path

import pytest

from image.hat.board import design

KICAD = Path(os.environ.get("KICAD_SHARE", "/usr/share/kicad"))
PARTS = {placed.part for placed in design().placed}

# KiCad's pin names as we spell them, where dropping punctuation is not enough.
SPELLING = {"32KHZ": "F32KHZ", "RT/CLK": "RT", "CLR": "nCLR", "3V3": "V3", "5V": "V5"}
SPELLING |= {"+": "POS", "-": "NEG", "common": "COMMON"}
SPELLING |= {"+Vin": "VINP", "-Vin": "VINN", "+Vout": "VOUTP", "-Vout": "VOUTN"}

pytestmark = pytest.mark.skipif(
    not ((KICAD / "symbols").is_dir() and (KICAD / "footprints").is_dir()),
    reason="needs Debian's kicad-symbols and kicad-footprints",
)


def symbol_pins(symbol):
    library, name = symbol.split(":")
    text = (KICAD / f"symbols/{library}.kicad_sym").read_text()
    body = re.split(r"\n(?:  |\t)\(symbol ", text.split(f'(symbol "{name}"')[1])[0]
    if parent := re.search(r'\(extends "(.+?)"', body):
        return symbol_pins(f"{library}:{parent[1]}")
    pins = re.findall(r'(?s)\(pin \w+ \w+\s.*?\(name "(.*?)".*?\(number "(\d+)"', body)
    return {int(number): name for name, number in pins}


def our_spelling(name):
    if gpio := re.search(r"GPIO\d+", name):
        return gpio[0]
    plain = re.sub(r"~\{(.*)\}", r"n\1", name.split("/")[0]).replace("+", "P").replace("-", "N")
    return SPELLING.get(name, plain).upper()


def test_every_footprint_exists_with_a_pad_for_each_lead():
    for part in PARTS:
        library, name = part.footprint.split(":")
        text = (KICAD / f"footprints/{library}.pretty/{name}.kicad_mod").read_text()
        pads = {int(pad) for pad in re.findall(r'\(pad "?(\d+)', text)}
        assert pads == {lead.number for lead in part.leads}, part.mpn


def test_every_lead_is_where_kicad_has_it():
    for part in PARTS:
        theirs = symbol_pins(part.symbol)
        ours = {lead.number: lead.name.upper() for lead in part.leads}
        assert ours.keys() == theirs.keys(), part.mpn
        # Where the symbol draws a pin's job rather than naming it, only the number can be compared.
        for number, name in theirs.items():
            if part.prefix != "SW" and not re.fullmatch(r"~?|(Pin_|A)?[12]|Pin_\d", name):
                assert ours[number] == our_spelling(name).upper(), (part.mpn, number)
