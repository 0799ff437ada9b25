"""Resistors, capacitors and the other parts with two leads."""

from image.hat.schematic import Lead, Part

_PLAIN = (Lead(1, "P1"), Lead(2, "P2"))
_DIODE = (Lead(1, "K"), Lead(2, "A"))
_POLAR = (Lead(1, "POS"), Lead(2, "NEG"))
_SIZES = {"0603": "1608", "0805": "2012", "1206": "3216", "1210": "3225"}


def resistor(code: str, size: str = "0603", *, precise: bool = False) -> Part:
    """`code` is the value as Yageo's part numbers write it: 120R, 3K9, 10K."""
    mpn = f"RT{size}BRD07{code}L" if precise else f"RC{size}FR-07{code}L"
    value = f"{code} {'0.1%' if precise else '1%'}"
    footprint = f"Resistor_SMD:R_{size}_{_SIZES[size]}Metric"
    return Part("R", value, "Yageo", mpn, footprint, "Device:R", _PLAIN)


def _ceramic(value: str, size: str, mpn: str) -> Part:
    footprint = f"Capacitor_SMD:C_{size}_{_SIZES[size]}Metric"
    return Part("C", value, "Murata", mpn, footprint, "Device:C", _PLAIN)


def _suppressor(mpn: str, package: str) -> Part:
    return Part("D", mpn, "Littelfuse", mpn, f"Diode_SMD:D_{package}", "Device:D_TVS", _PLAIN)


def _diode(value: str, mpn: str, package: str) -> Part:
    return Part("D", value, "Diodes Inc.", mpn, f"Diode_SMD:D_{package}", "Device:D", _DIODE)


def _led(colour: str, mpn: str) -> Part:
    return Part("D", colour, "Lite-On", mpn, "LED_SMD:LED_0603_1608Metric", "Device:LED", _DIODE)


R_1K = resistor("1K")
R_10K = resistor("10K")

C_47P = _ceramic("47p 50V C0G", "0603", "GRM1885C1H470JA01D")
C_4N7 = _ceramic("4n7 50V X7R", "0603", "GRM188R71H472KA01D")
C_100N = _ceramic("100n 50V X7R", "0603", "GRM188R71H104KA93D")
C_1U = _ceramic("1u 16V X7R", "0603", "GRM188R71C105KA12D")
C_2U2 = _ceramic("2u2 100V X7R", "1210", "GRM32ER72A225KA35L")
C_10U = _ceramic("10u 25V X5R", "0805", "GRM21BR61E106KA73L")
C_47U = _ceramic("47u 10V X7R", "1210", "GRM32ER71A476KE15L")
C_100U = Part(
    "C",
    "100u 50V",
    "Panasonic",
    "EEE-FK1H101P",
    "Capacitor_SMD:CP_Elec_8x10",
    "Device:C_Polarized",
    _POLAR,
)

TVS_15V = _suppressor("SMAJ15CA", "SMA")
TVS_28V = _suppressor("SMBJ28CA", "SMB")
# Stays off at the peak of 24 V AC and clamps below 60 V.
TVS_36V = _suppressor("SMAJ36CA", "SMA")

SIGNAL_DIODE = _diode("1N4148W", "1N4148W-7-F", "SOD-123")
SCHOTTKY = _diode("B560C", "B560C-13-F", "SMC")

GREEN_LED = _led("green", "LTST-C191KGKT")
RED_LED = _led("red", "LTST-C191KRKT")
YELLOW_LED = _led("yellow", "LTST-C191KSKT")

INDUCTOR = Part(
    "L", "6u8", "Bourns", "SRP1245A-6R8M", "Inductor_SMD:L_Bourns_SRP1245A", "Device:L", _PLAIN
)
FUSE = Part(
    "F",
    "5A",
    "Littelfuse",
    "0451005.MRL",
    "Fuse:Fuse_Littelfuse-NANO2-451_453",
    "Device:Fuse",
    _PLAIN,
)
RESETTABLE_FUSE = Part(
    "F",
    "100mA 60V",
    "Bourns",
    "MF-MSMF010-2",
    "Fuse:Fuse_1812_4532Metric",
    "Device:Polyfuse",
    _PLAIN,
)
BUTTON = Part(
    "SW",
    "push",
    "Omron",
    "B3S-1000",
    "Button_Switch_SMD:SW_SPST_B3S-1000",
    "Switch:SW_Push",
    _PLAIN,
)
JUMPER = Part(
    "JP",
    "2 pins",
    "Wurth Elektronik",
    "61300211121",
    "Connector_PinHeader_2.54mm:PinHeader_1x02_P2.54mm_Vertical",
    "Connector_Generic:Conn_01x02",
    _PLAIN,
)
CELL_HOLDER = Part(
    "BT",
    "CR2032 holder",
    "Keystone",
    "3034",
    "Battery:BatteryHolder_Keystone_3034_1x20mm",
    "Device:Battery_Cell",
    _POLAR,
)
# The footprint marks pad 1 as +. KiCad 6's Device:Buzzer symbol has it the other way round.
BUZZER = Part(
    "BZ",
    "5V self-driven",
    "Same Sky",
    "CMI-1295IC-0585T",
    "Buzzer_Beeper:Buzzer_12x9.5RM7.6",
    "Connector_Generic:Conn_01x02",
    _POLAR,
)
