"""A serial port that is RS-485 or RS-232 by slide switch."""

from image.hat import passives as p
from image.hat.chips import ONE_SHOT, RS232, RS485
from image.hat.contacts import SLIDE_SWITCH, dip_switch, terminals
from image.hat.schematic import GND, V3, Schematic


def add_port(board: Schematic, port: str) -> None:
    """`port` starts the name of every net, the header's TX, RX and RTS among them."""
    label = port.replace("_", " ")
    ways = (f"{port}_{way}" for way in ("D+", "D-", "GND", "TXD", "RXD"))
    board.join(terminals(5), *ways, label=label)
    # Opens if the far end's common turns out to be one side of a 24 V transformer.
    board.join(p.RESETTABLE_FUSE, f"{port}_GND", GND)

    # One pole picks the receiver and the other lets only that standard's driver run.
    board.place(
        SLIDE_SWITCH,
        f"{label} 485/232",
        COM1=f"{port}_RX",
        LEFT1=f"{port}_RX_485",
        RIGHT1=f"{port}_RX_232",
        COM2=V3,
        LEFT2=f"{port}_IS_485",
        RIGHT2=f"{port}_IS_232",
    )
    board.join(p.R_10K, f"{port}_IS_485", GND)
    board.join(p.R_10K, f"{port}_IS_232", GND)

    for line in ("TX", "RX"):
        # TX floats while the Pi boots, and RX while we send on RS-485. Low would be a break.
        board.join(p.R_10K, V3, f"{port}_{line}")
        board.join(p.resistor("1K5"), V3, f"{port}_{line}_LED")
        board.place(p.YELLOW_LED, f"{label} {line}", A=f"{port}_{line}_LED", K=f"{port}_{line}")

    _add_direction(board, port)
    _add_rs485(board, port, label)
    _add_rs232(board, port)


def _add_direction(board: Schematic, port: str) -> None:
    """Drive the bus only while RTS is high and TX has moved in the last 0.1 s.

    With RTS_ON_SEND, Linux's PL011 driver holds the pin high to send. But the pin is also high
    from the moment it is given to the UART until someone opens the port, and would stay high if
    the kernel stopped in mid-frame. Wired straight to DE, it would then jam the whole bus.
    """
    board.join(p.R_10K, f"{port}_RTS", GND)
    board.place(
        ONE_SHOT,
        nA=f"{port}_TX",
        B=f"{port}_IS_485",
        nCLR=f"{port}_RTS",
        Q=f"{port}_DRIVE",
        RCEXT=f"{port}_TIMER_RC",
        CEXT=f"{port}_TIMER_C",
        VCC=V3,
        GND=GND,
    )
    board.join(p.C_100N, V3, GND)
    board.join(p.resistor("100K"), V3, f"{port}_TIMER_RC")
    board.join(p.C_1U, f"{port}_TIMER_RC", f"{port}_TIMER_C")
    board.join(p.R_10K, f"{port}_DRIVE", GND)


def _add_rs485(board: Schematic, port: str, label: str) -> None:
    plus, minus, drive = f"{port}_D+", f"{port}_D-", f"{port}_DRIVE"
    board.place(
        RS485,
        DI=f"{port}_TX",
        RO=f"{port}_RX_485",
        DE=drive,
        nRE=drive,
        A=plus,
        B=minus,
        VCC=V3,
        GND=GND,
    )
    board.join(p.C_100N, V3, GND)
    board.join(p.C_10U, V3, GND)
    board.join(p.TVS_36V, plus, GND)
    board.join(p.TVS_36V, minus, GND)
    board.place(
        dip_switch(3),
        f"{label} TERM BIAS BIAS",
        A1=plus,
        B1=f"{port}_TERM",
        A2=plus,
        B2=f"{port}_BIAS+",
        A3=minus,
        B3=f"{port}_BIAS-",
    )
    board.join(p.resistor("120R", "1206"), f"{port}_TERM", minus)
    # 3.3 V * 60 / (60 + 2 * 390) = 236 mV across a bus with both terminators; receivers need 200.
    board.join(p.resistor("390R", "1206"), f"{port}_BIAS+", V3)
    board.join(p.resistor("390R", "1206"), f"{port}_BIAS-", GND)


def _add_rs232(board: Schematic, port: str) -> None:
    """RTS plays no part here, so RS-232 works with or without the kernel's direction control."""
    pump = {pin: f"{port}_{pin}" for pin in ("C1P", "C1N", "C2P", "C2N", "VP", "VN")}
    board.place(
        RS232,
        DIN=f"{port}_TX",
        ROUT=f"{port}_RX_232",
        DOUT=f"{port}_TXD_CHIP",
        RIN=f"{port}_RXD_CHIP",
        nFORCEOFF=f"{port}_IS_232",
        FORCEON=V3,
        nEN=GND,
        nINVALID=None,
        VCC=V3,
        GND=GND,
        **pump,
    )
    board.join(p.C_100N, V3, GND)
    board.join(p.C_100N, pump["C1P"], pump["C1N"])
    board.join(p.C_100N, pump["C2P"], pump["C2N"])
    board.join(p.C_100N, pump["VP"], GND)
    board.join(p.C_100N, pump["VN"], GND)
    for line in (f"{port}_TXD", f"{port}_RXD"):
        board.join(p.TVS_15V, line, GND)
        board.join(p.resistor("100R", "1206"), line, f"{line}_CHIP")
