"""The address switch, the set button, the contact inputs and the analogue inputs."""

from image.hat import passives as p
from image.hat.chips import ADC, CLAMP, ISOLATED_SUPPLY, OPTOCOUPLER, REFERENCE
from image.hat.contacts import dip_switch, terminals
from image.hat.schematic import GND, V3, V5, Schematic

_WETTING = "CONTACT_12V"
_COMMON = "CONTACT_COM"
_VREF = "ADC_3V0"


def add_switches(board: Schematic) -> None:
    poles: dict[str, str] = {}
    for pole, weight in enumerate((1, 2, 4, 8), 1):
        poles |= {f"A{pole}": _add_pull_up(board, f"DIP{weight}"), f"B{pole}": GND}
    board.place(dip_switch(4), "ADDRESS", **poles)
    board.join(p.BUTTON, _add_pull_up(board, "BUTTON"), GND, label="SET")
    board.join(p.C_100N, "BUTTON", GND)


def _add_pull_up(board: Schematic, gpio: str) -> str:
    """Returns the net for the switch. The series resistor saves a pin wrongly made an output."""
    board.join(p.R_10K, V3, gpio)
    board.join(p.R_1K, gpio, f"{gpio}_SWITCH")
    return f"{gpio}_SWITCH"


def add_contacts(board: Schematic) -> None:
    """A dry contact has no voltage of its own, so real isolation takes an isolated supply."""
    board.place(ISOLATED_SUPPLY, VINP=V5, VINN=GND, VOUTP=_WETTING, VOUTN=_COMMON)
    board.join(p.C_10U, V5, GND)
    board.join(p.C_2U2, _WETTING, _COMMON)
    # The module is unregulated and rises with less than a tenth of its load.
    board.join(p.resistor("1K3", "1206"), _WETTING, _COMMON)
    board.join(terminals(3), "CONTACT_IN1", "CONTACT_IN2", _COMMON, label="CONTACTS")
    for number in (1, 2):
        gpio, terminal = f"INPUT{number}", f"CONTACT_IN{number}"
        cathode = f"{terminal}_OPTO"
        board.join(p.TVS_36V, terminal, _COMMON)
        board.join(p.resistor("2K2", "1206"), terminal, cathode)  # 5 mA keeps the contact clean
        board.place(OPTOCOUPLER, A=_WETTING, K=cathode, C=gpio, E=GND)
        board.place(p.SIGNAL_DIODE, A=cathode, K=_WETTING)
        board.join(p.R_10K, V3, gpio)
        board.join(p.C_100N, gpio, GND)


def add_analog(board: Schematic) -> None:
    """The MCP3202's supply is also its reference, so it gets a quiet 3.000 V of its own."""
    board.place(REFERENCE, IN=V3, OUT=_VREF, GND=GND)
    board.join(p.C_1U, V3, GND)
    board.join(p.C_1U, _VREF, GND)
    board.join(p.C_100N, _VREF, GND)
    # The reference cannot sink what the clamps pass when 24 V is put on both inputs.
    board.join(p.resistor("2K2"), _VREF, GND)
    board.place(
        ADC,
        nCS="ADC_SELECT",
        DOUT="ADC_MISO",
        DIN="ADC_MOSI",
        CLK="ADC_CLOCK",
        CH0="ANALOG_AI1_ADC",
        CH1="ANALOG_AI2_ADC",
        VDD=_VREF,
        VSS=GND,
    )
    board.join(p.R_10K, V3, "ADC_SELECT")
    board.join(terminals(3), "ANALOG_AI1", "ANALOG_AI2", "ANALOG_GND", label="ANALOG")
    board.join(p.RESETTABLE_FUSE, "ANALOG_GND", GND)
    for terminal in ("ANALOG_AI1", "ANALOG_AI2"):
        tap = f"{terminal}_TAP"
        board.join(p.TVS_36V, terminal, GND)
        # 12 / (28 + 12) brings 10 V to exactly 3 V.
        board.join(p.resistor("28K", precise=True), terminal, tap)
        board.join(p.resistor("12K", precise=True), tap, GND)
        board.place(CLAMP, A=GND, K=_VREF, COMMON=tap)
        board.join(p.R_1K, tap, f"{terminal}_ADC")
        board.join(p.C_100N, f"{terminal}_ADC", GND)
