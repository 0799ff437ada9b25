"""The Pi's 40-pin header, and the two I2C chips that hang on it."""

from image.hat.chips import CLOCK, EEPROM
from image.hat.passives import C_10U, C_100N, CELL_HOLDER, JUMPER, R_1K, resistor
from image.hat.schematic import GND, V3, V5, Lead, Part, Role, Schematic

# BCM number: header pin, net, and what the Pi does with it. Giving each GPIO its real direction
# lets the rule check see two outputs on one net.
_GPIOS = {
    0: (27, "ID_SD", Role.BIDIR),
    1: (28, "ID_SC", Role.OUTPUT),
    2: (3, "RTC_SDA", Role.BIDIR),
    3: (5, "RTC_SCL", Role.OUTPUT),
    4: (7, "DIP1", Role.INPUT),
    5: (29, "DIP2", Role.INPUT),
    6: (31, "DIP4", Role.INPUT),
    7: (26, "DIP8", Role.INPUT),
    8: (24, "PANEL_TX", Role.OUTPUT),
    9: (21, "PANEL_RX", Role.INPUT),
    10: (19, None, Role.BIDIR),
    11: (23, "PANEL_RTS", Role.OUTPUT),
    12: (32, "BUTTON", Role.INPUT),
    13: (33, None, Role.BIDIR),
    14: (8, "HEAD_END_TX", Role.OUTPUT),
    15: (10, "HEAD_END_RX", Role.INPUT),
    16: (36, None, Role.BIDIR),
    17: (11, "HEAD_END_RTS", Role.OUTPUT),
    18: (12, "ADC_SELECT", Role.OUTPUT),
    19: (35, "ADC_MISO", Role.INPUT),
    20: (38, "ADC_MOSI", Role.OUTPUT),
    21: (40, "ADC_CLOCK", Role.OUTPUT),
    22: (15, "RELAY", Role.OUTPUT),
    23: (16, "BUZZER", Role.OUTPUT),
    24: (18, "RUN_LED", Role.OUTPUT),
    25: (22, "FAULT_LED", Role.OUTPUT),
    26: (37, "INPUT1", Role.INPUT),
    27: (13, "INPUT2", Role.INPUT),
}

HEADER = Part(
    "J",
    "Raspberry Pi header",
    "Samtec",
    "ESQ-120-14-G-D",
    "Connector_PinSocket_2.54mm:PinSocket_2x20_P2.54mm_Vertical",
    "Connector:Raspberry_Pi_2_3",
    (
        Lead(1, "V3", Role.PWROUT),
        Lead(17, "V3"),
        *(Lead(pin, "V5", Role.PWRIN) for pin in (2, 4)),
        *(Lead(pin, "GND", Role.PWRIN) for pin in (6, 9, 14, 20, 25, 30, 34, 39)),
        *(Lead(pin, f"GPIO{gpio}", role) for gpio, (pin, _, role) in _GPIOS.items()),
    ),
)


def add_header(board: Schematic) -> None:
    # All logic runs from the Pi's own 3.3 V, so nothing can feed the GPIOs of a Pi that is off.
    gpios = {f"GPIO{gpio}": net for gpio, (_, net, _) in _GPIOS.items()}
    board.place(HEADER, V3=V3, V5=V5, GND=GND, **gpios)
    board.join(C_10U, V3, GND)


def add_eeprom(board: Schematic) -> None:
    """Address 0x50, write-protected until the jumper is fitted."""
    board.place(
        EEPROM, A0=GND, A1=GND, A2=GND, GND=GND, SDA="ID_SD", SCL="ID_SC", WP="ID_WP", VCC=V3
    )
    board.join(C_100N, V3, GND)
    board.join(resistor("3K9"), V3, "ID_SD")
    board.join(resistor("3K9"), V3, "ID_SC")
    board.join(R_1K, V3, "ID_WP")
    board.join(JUMPER, "ID_WP", GND, label="EEPROM WRITE")


def add_clock(board: Schematic) -> None:
    """Address 0x68 on I2C1, which the Pi already pulls up."""
    board.place(
        CLOCK,
        VCC=V3,
        GND=GND,
        VBAT="VBAT",
        SDA="RTC_SDA",
        SCL="RTC_SCL",
        F32KHZ=None,
        nINT=None,
        nRST=None,
    )
    board.join(C_100N, V3, GND)
    board.place(CELL_HOLDER, POS="VBAT", NEG=GND)
    board.supplies.add("VBAT")
