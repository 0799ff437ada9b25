"""Terminal blocks, switches and the relay."""

from image.hat.schematic import Lead, Part

_TERMINAL_MPNS = {2: "1984617", 3: "1984620", 5: "1984646"}


def terminals(ways: int) -> Part:
    return Part(
        "J",
        f"PT 1,5/{ways}-3,5-H",
        "Phoenix Contact",
        _TERMINAL_MPNS[ways],
        "TerminalBlock_Phoenix:"
        f"TerminalBlock_Phoenix_PT-1,5-{ways}-3.5-H_1x0{ways}_P3.50mm_Horizontal",
        f"Connector:Screw_Terminal_01x0{ways}",
        tuple(Lead(way, f"P{way}") for way in range(1, ways + 1)),
    )


def dip_switch(poles: int) -> Part:
    """Pole n joins An to Bn, which face each other across the package."""
    near = [Lead(pole, f"A{pole}") for pole in range(1, poles + 1)]
    far = [Lead(2 * poles + 1 - pole, f"B{pole}") for pole in range(1, poles + 1)]
    return Part(
        "SW",
        f"DIP x{poles}",
        "Omron",
        f"A6S-{poles}102-H",
        f"Button_Switch_SMD:SW_DIP_SPSTx0{poles}_Slide_Omron_A6S-{poles}10x_W8.9mm_P2.54mm",
        f"Switch:SW_DIP_x0{poles}",
        (*near, *far),
    )


SLIDE_SWITCH = Part(
    "SW",
    "DPDT",
    "C&K",
    "JS202011CQN",
    "Button_Switch_THT:SW_CuK_JS202011CQN_DPDT_Straight",
    "Switch:SW_Push_DPDT",
    tuple(
        Lead(number, name)
        for number, name in enumerate(("LEFT1", "COM1", "RIGHT1", "LEFT2", "COM2", "RIGHT2"), 1)
    ),
)
# Gold-clad contacts, because a DDC input wets them with only a milliamp or so.
RELAY = Part(
    "K",
    "5V SPDT",
    "Omron",
    "G5V-1-DC5",
    "Relay_THT:Relay_SPDT_Omron_G5V-1",
    "Relay:G5V-1",
    (
        Lead(1, "NC"),
        Lead(2, "COIL1"),
        Lead(5, "COM"),
        Lead(6, "COM"),
        Lead(9, "COIL2"),
        Lead(10, "NO"),
    ),
)
