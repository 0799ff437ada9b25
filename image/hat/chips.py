"""Semiconductors and modules, with their pinouts."""

from image.hat.schematic import Lead, Part, Role

_TI = "Texas Instruments"
_SOIC8 = "Package_SO:SOIC-8_3.9x4.9mm_P1.27mm"
_SOT23 = "Package_TO_SOT_SMD:SOT-23"


def _chip(prefix: str, maker: str, mpn: str, footprint: str, symbol: str, pinout: str) -> Part:
    """`pinout` lists NAME or NAME:ROLE from pin 1 upward; a bare name is passive."""
    pins = (pin.partition(":") for pin in pinout.split())
    leads = tuple(
        Lead(number, name, Role[role or "PASSIVE"])
        for number, (name, _, role) in enumerate(pins, 1)
    )
    return Part(prefix, mpn, maker, mpn, footprint, symbol, leads)


BUCK = _chip(
    "U",
    _TI,
    "TPS54560BDDAR",
    "Package_SO:Texas_R-PDSO-G8_EP2.95x4.9mm_Mask2.4x3.1mm_ThermalVias",
    "Regulator_Switching:TPS54560BDDA",
    "BOOT VIN:PWRIN EN:INPUT RT FB:INPUT COMP:OUTPUT GND:PWRIN SW:PWROUT GND",
)
IDEAL_DIODE = _chip(
    "U",
    _TI,
    "LM74700QDBVRQ1",
    "Package_TO_SOT_SMD:SOT-23-6",
    "Power_Management:LM74700",
    "VCAP GND:PWRIN EN:INPUT CATHODE:INPUT GATE:OUTPUT ANODE:PWRIN",
)
POWER_FET = _chip(
    "Q",
    _TI,
    "CSD19537Q3",
    "Package_SON:VSON-8_3.3x3.3mm_P0.65mm_NexFET",
    "Transistor_FET:CSD19537Q3",
    "S S S G:INPUT D",
)
SMALL_FET = _chip("Q", "Alpha & Omega", "AO3400A", _SOT23, "Transistor_FET:AO3400A", "G:INPUT S D")
RS485 = _chip(
    "U",
    _TI,
    "THVD2410DR",
    _SOIC8,
    "Interface_UART:THVD1400D",
    "RO:TRISTATE nRE:INPUT DE:INPUT DI:INPUT GND:PWRIN A:BIDIR B:BIDIR VCC:PWRIN",
)
RS232 = _chip(
    "U",
    _TI,
    "MAX3221EIPWR",
    "Package_SO:TSSOP-16_4.4x5mm_P0.65mm",
    "Interface_UART:MAX3221",
    "nEN:INPUT C1P VP:PWROUT C1N C2P C2N VN:PWROUT RIN:INPUT ROUT:TRISTATE nINVALID:OUTPUT "
    "DIN:INPUT FORCEON:INPUT DOUT:TRISTATE GND:PWRIN VCC:PWRIN nFORCEOFF:INPUT",
)
ONE_SHOT = _chip(
    "U",
    _TI,
    "SN74LVC1G123DCUR",
    "Package_SO:VSSOP-8_2.3x2mm_P0.5mm",
    "74xGxx:74LVC1G123",
    "nA:INPUT B:INPUT nCLR:INPUT GND:PWRIN Q:OUTPUT CEXT RCEXT VCC:PWRIN",
)
SOLID_STATE_RELAY = _chip(
    "U",
    "Littelfuse",
    "CPC1017NTR",
    "Package_SO:SOP-4_3.8x4.1mm_P2.54mm",
    "Relay_SolidState:CPC1017N",
    "A K LOAD1 LOAD2",
)
OPTOCOUPLER = _chip(
    "U",
    "Lite-On",
    "LTV-357T-C",
    "Package_SO:SO-4_4.4x3.6mm_P2.54mm",
    "Isolator:LTV-357T",
    "A K E C:OPENCOLL",
)
ISOLATED_SUPPLY = _chip(
    "PS",
    "Murata",
    "MEE1S0512SC",
    "Converter_DCDC:Converter_DCDC_Murata_MEE1SxxxxSC_THT",
    "Converter_DCDC:MEE1S0512SC",
    "VINN:PWRIN VINP:PWRIN VOUTN:PWROUT VOUTP:PWROUT",
)
ADC = _chip(
    "U",
    "Microchip",
    "MCP3202-BI/SN",
    _SOIC8,
    "Analog_ADC:MCP3202",
    "nCS:INPUT CH0:INPUT CH1:INPUT VSS:PWRIN DIN:INPUT DOUT:TRISTATE CLK:INPUT VDD:PWRIN",
)
REFERENCE = _chip(
    "U", _TI, "REF3030AIDBZR", _SOT23, "Reference_Voltage:REF3030", "IN:PWRIN OUT:PWROUT GND:PWRIN"
)
CLAMP = _chip("D", "Nexperia", "BAV199,215", _SOT23, "Device:D_Dual_Series_AKC", "A K COMMON")
CLOCK = _chip(
    "U",
    "Analog Devices",
    "DS3231MZ+",
    _SOIC8,
    "Timer_RTC:DS3231MZ",
    "F32KHZ:OUTPUT VCC:PWRIN nINT:OPENCOLL nRST:BIDIR GND:PWRIN VBAT:PWRIN SDA:BIDIR SCL:INPUT",
)
EEPROM = _chip(
    "U",
    "Microchip",
    "24LC32AT-I/SN",
    _SOIC8,
    "Memory_EEPROM:24LC32",
    "A0:INPUT A1:INPUT A2:INPUT GND:PWRIN SDA:BIDIR SCL:INPUT WP:INPUT VCC:PWRIN",
)
