"""The whole HAT."""

from image.hat import header, inputs, outputs, ports, supply
from image.hat.schematic import Schematic


def design() -> Schematic:
    board = Schematic()
    header.add_header(board)
    supply.add_supply(board)
    ports.add_port(board, "HEAD_END")
    ports.add_port(board, "PANEL")
    outputs.add_relay(board)
    outputs.add_buzzer(board)
    outputs.add_leds(board)
    inputs.add_switches(board)
    inputs.add_contacts(board)
    inputs.add_analog(board)
    header.add_eeprom(board)
    header.add_clock(board)
    return board
