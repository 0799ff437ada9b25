import csv
from dataclasses import replace

import pytest

from image.hat import chips, header, inputs, passives, ports
from image.hat.__main__ import generate
from image.hat.schematic import GND, V3, Schematic


def test_it_writes_two_files_and_nothing_else(workdir):
    files = {str(path.relative_to(workdir)) for path in workdir.rglob("*") if path.is_file()}
    assert files == {"build/hat/lightgate-hat.net", "build/hat/lightgate-hat-bom.csv"}


def test_the_bill_orders_every_part_of_the_netlist_once(workdir, netlist):
    with (workdir / "build/hat/lightgate-hat-bom.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    ordered = [(name, row["Value"]) for row in rows for name in row["References"].split()]
    assert sorted(ordered) == sorted(netlist.values.items())
    assert sum(int(row["Quantity"]) for row in rows) == len(ordered)
    assert len({row["MPN"] for row in rows}) == len(rows)
    assert all(all(row.values()) for row in rows)


def test_a_slip_in_the_real_circuit_stops_the_build(tmp_path):
    board = Schematic()
    header.add_header(board)
    ports.add_port(board, "HEAD_END")
    inputs.add_analog(board)
    (adc,) = (placed for placed in board.placed if placed.part is chips.ADC)
    (one_shot,) = (placed for placed in board.placed if placed.part is chips.ONE_SHOT)
    del adc.nets["VSS"]
    one_shot.nets["Q"] = "HEAD_END_RTS"
    with pytest.raises(SystemExit, match=r"(?s)conflict on net HEAD_END_RTS.*Unconnected pin.*VSS"):
        generate(board, tmp_path)
    assert not list(tmp_path.iterdir())


@pytest.fixture
def small_board():
    board = Schematic(supplies={V3, GND})
    board.place(chips.REFERENCE, IN=V3, OUT="OUT", GND=GND)
    board.join(passives.C_1U, V3, GND)
    board.join(passives.C_1U, "OUT", GND)
    return board


@pytest.mark.parametrize(
    ("slip", "finding"),
    [
        (lambda board: board.join(passives.R_1K, "OUt", GND), "Only one pin .* net OUt"),
        (lambda board: board.supplies.remove(V3), r"Insufficient drive current on net \+3V3"),
        (lambda board: board.join(replace(passives.R_1K, footprint=""), V3, GND), "No footprint"),
    ],
)
def test_each_kind_of_finding_stops_the_build(small_board, tmp_path, slip, finding):
    generate(small_board, tmp_path)
    slip(small_board)
    with pytest.raises(SystemExit, match=finding):
        generate(small_board, tmp_path)


def test_a_misspelt_pin_is_refused(small_board):
    with pytest.raises(ValueError, match="REF3030AIDBZR has no pin named VOUT"):
        small_board.place(chips.REFERENCE, VOUT="OUT")


def test_a_folder_that_cannot_be_made_is_named(small_board, tmp_path):
    (tmp_path / "taken").touch()
    with pytest.raises(SystemExit, match=r"Cannot write .*taken: File exists"):
        generate(small_board, tmp_path / "taken")
