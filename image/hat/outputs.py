"""The relay, the buzzer and the two status LEDs. All are on when their GPIO is high."""

from image.hat import passives as p
from image.hat.chips import SMALL_FET, SOLID_STATE_RELAY
from image.hat.contacts import RELAY, terminals
from image.hat.schematic import GND, V5, Schematic


def add_relay(board: Schematic) -> None:
    coil = _add_coil_driver(board, "RELAY")
    board.place(RELAY, COIL1=V5, COIL2=coil, COM="RELAY_COM", NO="RELAY_NO", NC="RELAY_NC")
    board.join(terminals(3), "RELAY_COM", "RELAY_NO", "RELAY_NC", label="RELAY")


def add_buzzer(board: Schematic) -> None:
    """The sounder, and a volt-free contact that follows it for a DDC or a remote sounder."""
    coil = _add_coil_driver(board, "BUZZER")
    board.place(p.BUZZER, POS=V5, NEG=coil)
    board.join(p.R_1K, V5, "BUZZER_OPTO")
    board.place(SOLID_STATE_RELAY, A="BUZZER_OPTO", K=coil, LOAD1="BUZZER_BZ1", LOAD2="BUZZER_BZ2")
    board.join(p.TVS_36V, "BUZZER_BZ1", "BUZZER_BZ2")
    board.join(terminals(2), "BUZZER_BZ1", "BUZZER_BZ2", label="BUZZER")


def add_leds(board: Schematic) -> None:
    for label, led in (("RUN", p.GREEN_LED), ("FAULT", p.RED_LED)):
        gpio = f"{label}_LED"
        board.join(p.R_10K, gpio, GND)
        board.join(p.resistor("470R"), gpio, f"{gpio}_ANODE")
        board.place(led, label, A=f"{gpio}_ANODE", K=GND)


def _add_coil_driver(board: Schematic, gpio: str) -> str:
    """A low-side switch with a flyback diode. Returns the net that it pulls to ground."""
    gate, coil = f"{gpio}_GATE", f"{gpio}_COIL"
    # Holds the gate under its 0.65 V threshold even against the Pi's strongest pull-up, 33 k.
    board.join(p.resistor("4K7"), gpio, GND)
    board.join(p.resistor("100R"), gpio, gate)
    board.place(SMALL_FET, G=gate, S=GND, D=coil)
    board.place(p.SIGNAL_DIODE, A=coil, K=V5)
    board.join(p.C_1U, V5, GND)
    return coil
