"""The board as its users get it: the files that `python -m image.hat` writes."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from gpiozero.pins.pi import PiBoardInfo

# gpiozero's table of a Pi 4's header, so that our own numbering is not checked against itself.
PI_HEADER = PiBoardInfo.from_revision(0xC03111).headers["J8"].pins


class Netlist:
    """A KiCad netlist, read back. Pins go by the numbers on the package."""

    def __init__(self, text):
        self.values = dict(re.findall(r'\(comp\s+\(ref "(.+?)"\)\s+\(value "(.+?)"\)', text))
        self.pins = {reference: {} for reference in self.values}
        for net in re.split(r"\(net\s", text)[1:]:
            name = re.search(r'\(name "(.+?)"\)', net)[1]
            for reference, pin in re.findall(r'\(ref "(.+?)"\)\s+\(pin "(\d+)"\)', net):
                self.pins[reference][int(pin)] = name
        (header,) = self.parts("Raspberry Pi header")
        self.header = {(PI_HEADER[pin].name, net) for pin, net in header.items()}

    def gpio(self, number):
        return dict(self.header)[f"GPIO{number}"]

    def parts(self, value, on=None):
        """The pins of each part whose value starts so, and which touches the net `on`."""
        return [
            pins
            for reference, pins in self.pins.items()
            if self.values[reference].startswith(value) and on in (None, *pins.values())
        ]

    def resistors(self, net):
        """Ohms from this net to each net that is one resistor away."""
        found = {}
        for reference, pins in self.pins.items():
            if reference.startswith("R") and net in pins.values():
                whole, unit, tenths = re.match(r"(\d+)([RK])(\d*)", self.values[reference]).groups()
                (other,) = set(pins.values()) - {net}
                found[other] = float(f"{whole}.{tenths}") * (1000 if unit == "K" else 1)
        return found

    def behind_resistor(self, net):
        """The one signal that a series resistor joins to this net."""
        (other,) = self.resistors(net).keys() - {"GND", "+3V3"}
        return other


@pytest.fixture(scope="session")
def workdir(tmp_path_factory):
    """An empty folder in which the command has been run."""
    folder = tmp_path_factory.mktemp("hat")
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
    done = subprocess.run(
        [sys.executable, "-m", "image.hat"],
        cwd=folder,
        env=environment,
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stderr) == (0, "")
    return folder


@pytest.fixture(scope="session")
def netlist(workdir):
    return Netlist((workdir / "build/hat/lightgate-hat.net").read_text())
