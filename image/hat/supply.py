"""7 to 24 V DC in, 5.1 V out to the Pi."""

from image.hat import passives as p
from image.hat.chips import BUCK, IDEAL_DIODE, POWER_FET
from image.hat.contacts import terminals
from image.hat.schematic import GND, V5, Schematic


def add_supply(board: Schematic) -> None:
    board.join(terminals(2), "DC_IN", GND, label="POWER")
    board.join(p.FUSE, "DC_IN", "DC_FUSED")
    board.join(p.TVS_28V, "DC_FUSED", GND)
    board.join(p.C_2U2, "DC_FUSED", GND)
    _add_ideal_diode(board, "DC_FUSED", "BUCK_IN")  # against swapped wires
    _add_buck(board)
    _add_ideal_diode(board, "BUCK_OUT", V5)  # against a Pi that is powered by USB
    board.join(p.C_10U, V5, GND)
    board.join(p.R_1K, V5, "POWER_LED")
    board.place(p.GREEN_LED, "POWER", A="POWER_LED", K=GND)
    board.supplies |= {GND, "DC_FUSED", "BUCK_IN", "BUCK_OUT", V5}


def _add_ideal_diode(board: Schematic, anode: str, cathode: str) -> None:
    gate, pump = f"{anode}_GATE", f"{anode}_PUMP"
    board.place(IDEAL_DIODE, ANODE=anode, EN=anode, CATHODE=cathode, GATE=gate, VCAP=pump, GND=GND)
    board.place(POWER_FET, S=anode, G=gate, D=cathode)
    board.join(p.C_100N, pump, anode)


def _add_buck(board: Schematic) -> None:
    """Sized for 5 A: a Pi 4 may take 3 A and the HAT about 0.3 A."""
    board.place(
        BUCK,
        VIN="BUCK_IN",
        EN="BUCK_EN",
        RT="BUCK_RT",
        FB="BUCK_FB",
        COMP="BUCK_COMP",
        BOOT="BUCK_BOOT",
        SW="BUCK_SW",
        GND=GND,
    )
    # The electrolytic damps the ringing of a long supply cable against the ceramics.
    board.place(p.C_100U, POS="BUCK_IN", NEG=GND)
    for _ in range(4):
        board.join(p.C_2U2, "BUCK_IN", GND)
    # Starts at 6.5 V and stops at 5 V.
    board.join(p.resistor("442K"), "BUCK_IN", "BUCK_EN")
    board.join(p.resistor("90K9"), "BUCK_EN", GND)
    board.join(p.resistor("243K"), "BUCK_RT", GND)  # 400 kHz
    board.join(p.C_100N, "BUCK_BOOT", "BUCK_SW")
    board.place(p.SCHOTTKY, K="BUCK_SW", A=GND)
    board.join(p.INDUCTOR, "BUCK_SW", "BUCK_OUT")
    for _ in range(3):
        board.join(p.C_47U, "BUCK_OUT", GND)
    # 0.8 V * (1 + 54.9 / 10.2) = 5.11 V
    board.join(p.resistor("54K9"), "BUCK_OUT", "BUCK_FB")
    board.join(p.resistor("10K2"), "BUCK_FB", GND)
    board.join(p.resistor("16K9"), "BUCK_COMP", "BUCK_ZERO")
    board.join(p.C_4N7, "BUCK_ZERO", GND)
    board.join(p.C_47P, "BUCK_COMP", GND)
